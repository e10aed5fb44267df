#include "client/local/either_side.h"

#include <algorithm>

#include "base/bytes.h"
#include "histone/local.h"

namespace histone::client {
namespace {

// Keeps the start of a pipe, so that the server can have it after local decryption was refused.
class RewindableSource final : public Source {
 public:
  explicit RewindableSource(Source& pipe) : pipe_(pipe) {}

  StatusOr<size_t> Read(MutableByteView buffer, std::stop_token stop) override {
    if (position_ < start_.size()) {
      const size_t count = std::min<uint64_t>(buffer.size(), start_.size() - position_);
      Put(buffer, ByteView(start_).subspan(position_, count));
      position_ += count;
      return count;
    }
    ASSIGN_OR_RETURN(const size_t count, pipe_.Read(buffer, stop));
    if (position_ < kMostKept) Append(start_, buffer.first(count));
    position_ += count;
    return count;
  }

  bool Rewind() {
    if (position_ > start_.size()) return false;
    position_ = 0;
    return true;
  }

 private:
  // A refusal comes straight after the header.
  static inline const uint64_t kMostKept = ClientOptions().max_header_size + kMiB;

  Source& pipe_;
  Bytes start_;
  uint64_t position_ = 0;
};

}  // namespace

Status OrOnServer(const Operation& operation, const Status& here,
                  absl::FunctionRef<Status()> on_server) {
  // A role can be for some keys alone, and only those are tried.
  const bool withheld = absl::IsPermissionDenied(here) || HasReason(here, Reason::kNoKeyMatches);
  if (!withheld || !operation.has_server()) return here;
  Status served = on_server();
  if (!HasReason(served, Reason::kNotAllowed)) return served;
  if (!HasReason(here, Reason::kNotAllowed)) return here;
  Status both(served.code(),
              fmt::format("{}; reading needs the role data-key-reader or plaintext-reader",
                          MessageOf(served)));
  served.ForEachPayload(
      [&](absl::string_view name, const absl::Cord& value) { both.SetPayload(name, value); });
  return both;
}

Status DecryptWhereAllowed(const Client& client, Source& file, Sink& content) {
  RewindableSource pipe(file);
  Source& source = file.size() ? file : pipe;
  Status here = DecryptLocally(client, source, content).status();
  if (!pipe.Rewind()) return here;
  return OrOnServer(Operation(client), here,
                    [&] { return Decrypt(client, source, content).status(); });
}

}  // namespace histone::client
