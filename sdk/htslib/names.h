#ifndef HISTONE_SDK_HTSLIB_NAMES_H_
#define HISTONE_SDK_HTSLIB_NAMES_H_

#include <string>
#include <string_view>
#include <vector>

// How an encrypted index is found. htslib looks for the index of a local file by itself, and never
// decrypts it. For a remote file it asks the scheme's handler, and saves what it gets in the
// working folder if the index is remote too. So data files pass for remote, and indexes never do.
//
// Names here are without the scheme.
namespace histone::htslib {

bool PassesForRemote(const std::string& name);

// htslib takes a file in the working folder for its copy of a remote file's index, if that is named
// after what follows the last slash. Returns whether there is one. `advice` is a name that works.
bool WarnsOfNamesakeIndex(std::string_view name, std::string_view advice);

// Whether `name` ends as an index does, with or without `.c4gh`.
bool IsIndexName(std::string_view name);

// The files that may stand for an index that htslib asks for, best first.
std::vector<std::string> IndexCandidates(const std::string& name);

// For messages: quoted, and without a URL's query, which may be a credential.
std::string ShownName(std::string_view name);

}  // namespace histone::htslib

#endif  // HISTONE_SDK_HTSLIB_NAMES_H_
