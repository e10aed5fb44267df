#include "gateway/protocols/cuts.h"

#include "base/file.h"
#include "gateway/protocols/delivery.h"
#include "gateway/protocols/problems.h"
#include "gateway/protocols/watch.h"

namespace histone::gateway {
namespace {

// A file without a name, which counts against the gateway's room on disk.
class Spool final : public client::Sink {
 public:
  Spool(Archive& archive, File file) : archive_(archive), file_(std::move(file)) {}
  Spool(const Spool&) = delete;
  Spool& operator=(const Spool&) = delete;
  ~Spool() override { archive_.spooled -= size_; }

  Status Write(std::span<const ByteView> pieces, std::stop_token /*stop*/) override {
    for (const ByteView piece : pieces) {
      size_ += piece.size();
      const uint64_t all = archive_.spooled += piece.size();
      // With two cuts for each user, nobody has more than a quarter.
      if (size_ > archive_.spool_size / 8) {
        return Refusal(kTooLarge, "these regions are too large; ask for less, or the whole file");
      }
      if (all > archive_.spool_size)
        return Refusal(kBusy, "too many regions are being sent; try again");
      RETURN_IF_ERROR(file_.Write(piece));
    }
    return OkStatus();
  }

  uint64_t size() const { return size_; }

  // A few slow readers must not keep the disk for days.
  StatusOr<size_t> Read(MutableByteView buffer) {
    constexpr uint64_t kLeastBytesPerSecond = 64 * kKiB;
    const auto allowed =
        std::chrono::minutes(15) + std::chrono::seconds(sent_ / kLeastBytesPerSecond);
    if (std::chrono::steady_clock::now() - start_ > allowed)
      return Error(Reason::kIdle, "a cut was read too slowly");
    ASSIGN_OR_RETURN(const size_t count, file_.ReadAt(sent_, buffer));
    sent_ += count;
    return count;
  }

 private:
  Archive& archive_;
  const File file_;
  const std::chrono::steady_clock::time_point start_ = std::chrono::steady_clock::now();
  uint64_t size_ = 0;
  uint64_t sent_ = 0;
};

struct Cut {
  std::shared_ptr<void> share;
  std::shared_ptr<Spool> bytes;
  std::string format;
};

StatusOr<Cut> MakeCut(Archive& archive, const LiveLink& link, std::vector<std::string> regions) {
  const client::RegisteredFile& file = link.state.file;
  if (file.index_ids.empty()) {
    return Refusal(kBadRequest, "this file has no index, so it can only be had whole");
  }
  ASSIGN_OR_RETURN(std::shared_ptr<void> share, archive.cuts.Take(link.party()));
  const client::Client server =
      archive.Server(std::chrono::minutes(10)).OnBehalfOf(link.state.user);
  ASSIGN_OR_RETURN(const client::RegisteredFile index,
                   client::GetFile(server, file.index_ids.back()));
  if (index.state != client::FileState::kActive) return Forbidden();
  ASSIGN_OR_RETURN(const auto body, archive.bodies.OpenBody(file));
  ASSIGN_OR_RETURN(const auto index_body, archive.bodies.OpenBody(index));
  ASSIGN_OR_RETURN(File disk, File::Temporary({}));
  auto spool = std::make_shared<Spool>(archive, std::move(disk));
  // The recipient is granted all of the file, so a CRAM's other reads are theirs too.
  const auto result = client::Splice(server, *body, *spool,
                                     {.open = {.file_id = file.id},
                                      .readers = {.recipients = {link.state.recipient}},
                                      .regions = {{.regions = std::move(regions),
                                                   .index = index_body.get(),
                                                   .index_open = {.file_id = index.id},
                                                   .whole_containers = true}}});
  // For a caller without the content, the server says nothing here but what the request named.
  if (HasReason(result.status(), Reason::kInvalidArgument)) {
    return Refusal(kNoSuchThing, MessageOf(result.status()));
  }
  RETURN_IF_ERROR(result.status());
  return Cut{std::move(share), std::move(spool),
             result->regions.value_or(client::RegionInfo()).format};
}

}  // namespace

StatusOr<Response> ServeCut(Archive& archive, const LiveLink& link,
                            std::vector<std::string> regions) {
  ASSIGN_OR_RETURN(Cut cut, MakeCut(archive, link, std::move(regions)));
  // Each cut has a new data key, so none can be resumed.
  Response response{
      .headers = {{"Content-Type", "application/octet-stream"},
                  {"Content-Disposition", AttachmentNamed(EncryptedNameOf(link.state.file))},
                  {"Accept-Ranges", "none"}},
      .size = cut.bytes->size(),
      .read = std::bind_front(&Spool::Read, cut.bytes),
      .held = {cut.share}};
  Watch(response, RecheckOf(archive, link));
  return response;
}

StatusOr<std::string> TryCut(Archive& archive, const LiveLink& link,
                             std::vector<std::string> regions) {
  ASSIGN_OR_RETURN(Cut cut, MakeCut(archive, link, std::move(regions)));
  return std::move(cut.format);
}

}  // namespace histone::gateway
