// Decrypts a pipe on a thread of its own, a little ahead of the reader.
#include <thread>

#include "base/queue.h"
#include "histone/local.h"
#include "sdk/htslib/connection.h"
#include "sdk/htslib/content.h"

namespace histone::htslib {
namespace {

class StreamedContent final : public Content, private client::Sink {
 public:
  StreamedContent(const client::Client& client, client::Source& pipe)
      : thread_([this, client, &pipe](std::stop_token stop) {
          outcome_ = client::DecryptWhereAllowed(client.WithCancellation(stop), pipe, *this);
          pieces_.Close();
        }) {}

  ~StreamedContent() override { pieces_.Close(); }

  std::optional<uint64_t> size() const override { return std::nullopt; }

  StatusOr<ByteView> From(uint64_t offset) override {
    while (offset - begin_ >= piece_.size()) {
      RETURN_IF_ERROR(CheckNotForked());
      std::optional<Bytes> next = pieces_.Pop();
      if (!next) {
        RETURN_IF_ERROR(outcome_);
        return ByteView();
      }
      begin_ += piece_.size();
      piece_ = *std::move(next);
    }
    return ByteView(piece_).subspan(offset - begin_);
  }

 private:
  Status Write(std::span<const ByteView> pieces, std::stop_token /*stop*/) override {
    Bytes joined;
    for (const ByteView piece : pieces) Append(joined, piece);
    return pieces_.Push(std::move(joined)) ? OkStatus()
                                           : Error(Reason::kCancelled, "it was closed");
  }

  BoundedQueue<Bytes> pieces_{4};
  // Set before the queue runs out.
  Status outcome_;
  Bytes piece_;
  uint64_t begin_ = 0;
  // Last, so that it has ended before the others go.
  std::jthread thread_;
};

}  // namespace

StatusOr<std::unique_ptr<Content>> OpenInOrder(const client::Client& client, client::Source& file) {
  auto content = std::make_unique<StreamedContent>(client, file);
  RETURN_IF_ERROR(content->From(0).status());
  return content;
}

}  // namespace histone::htslib
