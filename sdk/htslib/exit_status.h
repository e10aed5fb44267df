#ifndef HISTONE_SDK_HTSLIB_EXIT_STATUS_H_
#define HISTONE_SDK_HTSLIB_EXIT_STATUS_H_

namespace histone::htslib {

// Called when a read has failed. If the program is one of htslib's own tools, which may take that
// for the end of the file, it can no longer exit with status 0.
void KeepToolFromSucceeding();

}  // namespace histone::htslib

#endif  // HISTONE_SDK_HTSLIB_EXIT_STATUS_H_
