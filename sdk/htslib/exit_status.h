#ifndef HISTONE_SDK_HTSLIB_EXIT_STATUS_H_
#define HISTONE_SDK_HTSLIB_EXIT_STATUS_H_

#include <string>

// What happens when one of htslib's own tools ends. Any other program is left alone.
namespace histone::htslib {

// For when a read has failed, which a tool may take for the end of the file.
void KeepToolFromSucceeding();

// For what may be harmless, such as the lack of an index. Only the last text is printed.
void WarnIfToolFails(std::string text);

}  // namespace histone::htslib

#endif  // HISTONE_SDK_HTSLIB_EXIT_STATUS_H_
