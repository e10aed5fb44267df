#include <algorithm>
#include <array>

#include "client/archive/file_jobs.h"
#include "formats/crypt4gh/segments.h"

namespace histone::client {
namespace {

// One checksum of a verified file proves all the others. Stated ones are each compared.
std::vector<Digest> DigestsToCompare(const RegisteredFile& file) {
  const Checksums& sums = file.checksums;
  std::vector<Digest> digests;
  if (!sums.body_sha256.empty()) digests.push_back(Digest::kBodySha256);
  if (!sums.plaintext_sha256.empty()) digests.push_back(Digest::kPlaintextSha256);
  if (!sums.plaintext_md5.empty()) digests.push_back(Digest::kPlaintextMd5);
  if (file.verified && !digests.empty()) digests.resize(1);
  return digests;
}

}  // namespace

Status CheckBodyEnd(const RegisteredFile& file, uint64_t body_size) {
  if (file.body_size || file.plaintext_size ||
      body_size % formats::crypt4gh::kSealedSegmentSize != 0) {
    return OkStatus();
  }
  return Error(Reason::kNotWhole,
               "the body ends at a segment's border, and no size is on record to show that it is "
               "whole; give its body_size with `histone file import`");
}

CheckResult CheckResultOf(const Status& read) {
  constexpr std::array kDamage = {Reason::kDamaged, Reason::kChecksumMismatch, Reason::kCutShort,
                                  Reason::kMalformed, Reason::kNotThisFormat};
  if (read.ok()) return CheckResult::kPassed;
  // The server's own NOT_FOUND is about the id.
  if (HasReason(read, Reason::kNotFound) && RequestIdOf(read).empty()) return CheckResult::kMissing;
  return std::ranges::any_of(kDamage, [&](Reason each) { return HasReason(read, each); })
             ? CheckResult::kDamaged
             : CheckResult::kNone;
}

Status CheckFile(const Client& client, const RegisteredFile& file, const Root& bodies) {
  const StatusOr<std::unique_ptr<Source>> body = bodies.OpenBody(file);
  const Status read =
      body.ok() ? Verify(client, **body,
                         {.open = {.file_id = file.id}, .digests = DigestsToCompare(file)})
                      .status()
                : body.status();
  const CheckResult result = CheckResultOf(read);
  if (result == CheckResult::kNone) return read;
  RETURN_IF_ERROR(InContext(RecordCheck(client, file.id, result),
                            fmt::format("the result, {}, is not recorded", NameOf(result))));
  return read;
}

Status CheckFiles(const Client& client, const ListFilesOptions& files, const Root& bodies,
                  const TakeOutcome& take) {
  RETURN_IF_ERROR(bodies.CheckIsThere());
  // Each check's time, and where the file's id is in `ids`.
  std::deque<std::pair<Time, size_t>> order;
  std::string ids;
  RETURN_IF_ERROR(ListFiles(client, files, [&](const RegisteredFile& file) {
    if (file.state != FileState::kActive) return OkStatus();
    order.emplace_back(file.check_time.value_or(Time()), ids.size());
    ids.append(file.id).push_back('\0');
    return OkStatus();
  }));
  std::ranges::sort(order);
  FileJobs<> jobs(client, take);
  for (const auto& [time, offset] : order) {
    RETURN_IF_ERROR(jobs.Add([&bodies, id = &ids[offset]](const Client& each) {
      const StatusOr<RegisteredFile> file = GetFile(each, id);
      const Status status = file.ok() ? CheckFile(each, *file, bodies) : file.status();
      return FileOutcome{.id = id,
                         .change = status.ok() ? StatusOr<FileChange>(FileChange()) : status};
    }));
  }
  return jobs.Finish();
}

}  // namespace histone::client
