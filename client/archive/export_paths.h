#ifndef HISTONE_CLIENT_ARCHIVE_EXPORT_PATHS_H_
#define HISTONE_CLIENT_ARCHIVE_EXPORT_PATHS_H_

#include <deque>
#include <string>

#include "base/error.h"
#include "histone/datasets.h"

namespace histone::client {

// Gives each file of a dataset a path of its own in an export, in 32 bytes or less for each.
class ExportPaths {
 public:
  // Add every file, then call Settle(). The rest is thread-safe.
  void Add(const RegisteredFile& file);
  void Settle();

  bool Has(std::string_view id) const;
  StatusOr<std::string> Of(const RegisteredFile& file) const;

 private:
  // Hashes. Should two be equal by chance, a file gets a folder that it does not need.
  std::deque<uint64_t> paths_;
  std::deque<uint64_t> ids_;
};

}  // namespace histone::client

#endif  // HISTONE_CLIENT_ARCHIVE_EXPORT_PATHS_H_
