#ifndef HISTONE_CLIENT_CLI_REGION_FLAGS_H_
#define HISTONE_CLIENT_CLI_REGION_FLAGS_H_

#include <optional>
#include <string>
#include <vector>

#include "client/cli/command.h"
#include "client/cli/session.h"
#include "client/cli/shared_flags.h"
#include "genomics/regions_file.h"
#include "histone/files.h"

namespace histone::cli {

// Genomic regions of a file, and its index.
class RegionFlags {
 public:
  // Without `with_index`, for files whose indexes are all on record.
  explicit RegionFlags(Flags& flags, bool with_index = true);

  bool empty() const { return regions_.empty() && regions_path_.empty(); }
  const std::string& index_path() const { return index_path_; }
  bool names_index() const { return !index_path_.empty() || !index_id_.empty(); }

  // Refuses flags that do not go together.
  Status Check(bool has_ranges) const;
  // Both give nothing if empty(). This one leaves out the index.
  StatusOr<std::optional<client::Regions>> Load(Session& session);
  // Unless the index is named, it is the registered file's, or else beside the file at `path`.
  StatusOr<std::optional<client::Regions>> Load(Session& session, const OpenFlags& file,
                                                const std::string& path);

  // The fields to add to the command's report.
  Record Report(const std::optional<client::RegionInfo>& info) const;

 private:
  // Nothing if the index is to be read from a path.
  StatusOr<std::optional<client::RegisteredFile>> StoredIndex(Session& session,
                                                              const OpenFlags& file,
                                                              const std::string& path) const;

  std::vector<std::string> regions_;
  std::string regions_path_;
  genomics::Counting counting_ = genomics::Counting::kUnknown;
  std::string index_path_;
  std::string index_id_;
  bool whole_containers_ = false;
  // The regions file is read once, however many files are cut.
  std::optional<std::vector<client::GenomicInterval>> intervals_;
  std::string index_in_use_;
};

}  // namespace histone::cli

#endif  // HISTONE_CLIENT_CLI_REGION_FLAGS_H_
