// Decrypts a pipe on a thread of its own, a little ahead of the reader.
#include "base/pushed_bytes.h"
#include "histone/local.h"
#include "sdk/htslib/connection.h"
#include "sdk/htslib/content.h"

namespace histone::htslib {
namespace {

class StreamedContent final : public Content, private client::Sink {
 public:
  StreamedContent(const client::Client& client, client::Source& pipe)
      : content_(4, [this, client, &pipe](const std::stop_token& stop) {
          return client::DecryptWhereAllowed(client.WithCancellation(stop), pipe, *this);
        }) {}

  std::optional<uint64_t> size() const override { return std::nullopt; }

  StatusOr<size_t> Read(uint64_t /*offset*/, MutableByteView buffer) override {
    RETURN_IF_ERROR(CheckNotForked());
    return content_.Read(buffer);
  }

 private:
  Status Write(std::span<const ByteView> pieces, std::stop_token /*stop*/) override {
    return content_.Push(pieces);
  }

  PushedBytes content_;
};

}  // namespace

StatusOr<std::unique_ptr<Content>> OpenInOrder(const client::Client& client, client::Source& file) {
  auto content = std::make_unique<StreamedContent>(client, file);
  RETURN_IF_ERROR(content->Read(0, {}).status());
  return content;
}

}  // namespace histone::htslib
