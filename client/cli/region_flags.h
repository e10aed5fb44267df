#ifndef HISTONE_CLIENT_CLI_REGION_FLAGS_H_
#define HISTONE_CLIENT_CLI_REGION_FLAGS_H_

#include <optional>
#include <string>
#include <vector>

#include "client/cli/command.h"
#include "client/cli/session.h"
#include "histone/files.h"

namespace histone::cli {

// Genomic regions of a file, and its index.
class RegionFlags {
 public:
  explicit RegionFlags(Flags& flags);

  bool empty() const { return regions_.empty() && bed_path_.empty(); }
  const std::string& index_path() const { return index_path_; }
  bool names_index() const { return !index_path_.empty() || !index_id_.empty(); }

  // Refuses flags that do not go together.
  Status Check(bool has_ranges) const;
  // Nothing if empty(). Unless the index is named, it is looked for beside the file at `path`.
  StatusOr<std::optional<client::Regions>> Load(Session& session, const std::string& path);

  // The fields to add to the command's report.
  Record Report(const std::optional<client::RegionInfo>& info) const;

 private:
  std::vector<std::string> regions_;
  std::string bed_path_;
  std::string index_path_;
  std::string index_id_;
  bool whole_containers_ = false;
  // The BED file is read once, however many files are cut.
  std::optional<std::vector<client::GenomicInterval>> intervals_;
  std::string index_in_use_;
};

}  // namespace histone::cli

#endif  // HISTONE_CLIENT_CLI_REGION_FLAGS_H_
