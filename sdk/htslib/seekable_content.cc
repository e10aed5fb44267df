// Reads a file that can seek a segment at a time, on the thread that asks.
#include "histone/local.h"
#include "sdk/htslib/connection.h"
#include "sdk/htslib/content.h"

namespace histone::htslib {
namespace {

class SeekableContent final : public Content {
 public:
  explicit SeekableContent(client::SeekableReader reader) : reader_(std::move(reader)) {}

  std::optional<uint64_t> size() const override { return reader_.size(); }

  StatusOr<size_t> Read(uint64_t offset, MutableByteView buffer) override {
    if (offset >= reader_.size()) return 0;
    if (offset < begin_ || offset - begin_ >= filled_) {
      if (reader_.is_served()) RETURN_IF_ERROR(CheckNotForked());
      begin_ = offset - offset % kSegment;
      filled_ = 0;
      ASSIGN_OR_RETURN(filled_, reader_.ReadAt(begin_, buffer_));
    }
    const size_t count = std::min<uint64_t>(buffer.size(), begin_ + filled_ - offset);
    Put(buffer, ByteView(buffer_).subspan(offset - begin_, count));
    return count;
  }

 private:
  // How much content one Crypt4GH segment holds.
  static constexpr uint64_t kSegment = 64 * kKiB;

  client::SeekableReader reader_;
  Bytes buffer_ = Bytes(kSegment);
  uint64_t begin_ = 0;
  size_t filled_ = 0;
};

}  // namespace

StatusOr<std::unique_ptr<Content>> OpenSeekable(const client::Client& client, client::Source& file,
                                                const client::OpenOptions& options) {
  ASSIGN_OR_RETURN(client::SeekableReader reader,
                   client::SeekableReader::Open(client, file, options));
  return std::make_unique<SeekableContent>(std::move(reader));
}

}  // namespace histone::htslib
