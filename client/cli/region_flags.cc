#include "client/cli/region_flags.h"

#include <filesystem>

#include "absl/strings/ascii.h"
#include "absl/strings/str_join.h"
#include "base/text.h"

namespace histone::cli {
namespace {

// The endings that an index may have, in the order in which htslib tries them.
std::vector<std::string> IndexEndings(const std::filesystem::path& plain_name) {
  const std::string ending = absl::AsciiStrToLower(plain_name.extension().native());
  if (ending == ".bam") return {".csi", ".bai"};
  if (ending == ".cram") return {".crai"};
  if (ending == ".bcf") return {".csi"};
  if (ending == ".gz" || ending == ".bgz") return {".csi", ".tbi"};
  return {};
}

// For x.bam.c4gh: x.bam.c4gh.bai, x.bam.bai and x.bai, each plain or with .c4gh added. A body may
// have any other last ending, or none.
StatusOr<std::string> FindIndex(const Session& session, const std::string& path) {
  if (IsStandardStream(path)) return UsageError("the file comes from stdin, so name its --index");
  if (WithoutUrlSecrets(path) != path)
    return UsageError("a signed URL is for one file only, so name its --index");
  std::filesystem::path plain = path;
  std::vector<std::string> stems = {path};
  if (IndexEndings(plain).empty() && plain.has_extension()) {
    stems.push_back(plain.replace_extension());
  }
  const std::string plain_name = plain;
  std::vector<std::string> endings = IndexEndings(plain);
  if (endings.empty()) {
    endings = {".csi", ".bai", ".tbi", ".crai"};
  } else {
    stems.push_back(plain.replace_extension());
  }
  std::vector<std::string> names;
  for (const std::string& stem : stems) {
    for (const std::string& ending : endings) {
      names.insert(names.end(), {stem + ending, stem + ending + ".c4gh"});
    }
  }
  const StatusOr<std::optional<std::string>> found = session.FirstExisting(names);
  RETURN_IF_ERROR(InContext(found.status(), "looking for the index (name one with --index)"));
  if (const std::optional<std::string>& name = *found) return *name;
  return Error(Reason::kNotFound,
               "found no index beside the file, such as {} with {} added, plain or as .c4gh; name "
               "one with --index, or make one with `samtools index` or `bcftools index`",
               Quoted(plain_name), absl::StrJoin(endings, " or "));
}

}  // namespace

RegionFlags::RegionFlags(Flags& flags, bool with_index) {
  flags.Option("--region", "REGION",
               "Of a BAM, CRAM, VCF or BCF file, as chr1 or chr1:100-200; may be repeated",
               Into(regions_), Count::kAny);
  flags.Option("--regions-file", "FILE", "More regions: a BED file, a VCF or a table",
               Into(regions_path_));
  flags.Option("--count-from", "0|1",
               "The first base's number in that file, if neither its name nor its content says",
               [this](std::string_view text) {
                 if (text != "0" && text != "1") return UsageError("it must be 0, as in BED, or 1");
                 counting_ =
                     text == "0" ? genomics::Counting::kFromZero : genomics::Counting::kFromOne;
                 return OkStatus();
               });
  if (with_index) {
    flags.Option(
        "--index", "FILE",
        "The index, plain or encrypted (default: the registered one, or found beside the file)",
        Into(index_path_));
    flags.Option("--index-id", "ID", "The index is the body of this registered file",
                 Into(index_id_));
  }
  flags.Switch("--whole-containers", "Accept CRAM regions by container, with reads outside them",
               whole_containers_);
}

Status RegionFlags::Check(bool has_ranges) const {
  if (counting_ != genomics::Counting::kUnknown && regions_path_.empty()) {
    return UsageError("--count-from is only for --regions-file; a --region counts from 1");
  }
  if (!empty())
    return has_ranges ? UsageError("give byte ranges or regions, not both") : OkStatus();
  if (whole_containers_)
    return UsageError("--whole-containers is only for --region or --regions-file");
  if (!names_index()) return OkStatus();
  return UsageError("an index is only for --region or --regions-file");
}

StatusOr<std::optional<client::Regions>> RegionFlags::Load(Session& session) {
  if (empty()) return std::nullopt;
  client::Regions regions{.regions = regions_,
                          .index_open = {.file_id = index_id_},
                          .whole_containers = whole_containers_};
  if (!regions_path_.empty() && !intervals_) {
    ASSIGN_OR_RETURN(client::Source* const source,
                     session.OpenInput(regions_path_, Content::kPublicText));
    ASSIGN_OR_RETURN(const Bytes file, ReadUpTo(*source, genomics::kMaxRegionsFileSize + 1));
    const std::string name = WithoutUrlSecrets(regions_path_);
    auto intervals = genomics::ParseRegionsFile(file, name.substr(0, name.find('?')), counting_);
    RETURN_IF_ERROR(InContext(intervals.status(), Quoted(name)));
    intervals_.emplace();
    for (genomics::Interval& each : *intervals) {
      intervals_->push_back({std::move(each.contig), each.begin, each.end});
    }
  }
  if (intervals_) regions.intervals = *intervals_;
  return std::optional(std::move(regions));
}

StatusOr<std::optional<client::Regions>> RegionFlags::Load(Session& session, const OpenFlags& file,
                                                           const std::string& path) {
  ASSIGN_OR_RETURN(std::optional<client::Regions> regions, Load(session));
  if (!regions) return regions;
  ASSIGN_OR_RETURN(const auto stored, StoredIndex(session, file, path));
  if (stored) {
    index_in_use_ = regions->index_open.file_id = stored->id;
    ASSIGN_OR_RETURN(regions->index, session.OpenBody(*stored));
  } else {
    ASSIGN_OR_RETURN(index_in_use_, index_path_.empty() ? FindIndex(session, path) : index_path_);
    ASSIGN_OR_RETURN(regions->index, session.OpenInput(index_in_use_, Content::kEncrypted));
  }
  return regions;
}

StatusOr<std::optional<client::RegisteredFile>> RegionFlags::StoredIndex(
    Session& session, const OpenFlags& file, const std::string& path) const {
  if (!index_path_.empty() || !session.has_bodies()) return std::nullopt;
  if (!index_id_.empty()) return session.GetFile(index_id_);
  if (!file.TakesStoredBody(session, path)) return std::nullopt;
  ASSIGN_OR_RETURN(const client::RegisteredFile indexed, session.GetFile(file.file_id()));
  ASSIGN_OR_RETURN(const client::Client server, session.Connect());
  return client::GetIndex(server, indexed);
}

Record RegionFlags::Report(const std::optional<client::RegionInfo>& info) const {
  if (!info) return {};
  return {{"content_format", info->format},
          {"whole_containers", info->whole_containers},
          {"index", WithoutUrlSecrets(index_in_use_)}};
}

}  // namespace histone::cli
