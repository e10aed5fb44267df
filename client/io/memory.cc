#include "base/bytes.h"
#include "base/error.h"
#include "histone/io.h"

namespace histone::client {

StatusOr<size_t> Source::ReadAt(uint64_t /*offset*/, MutableByteView /*buffer*/,
                                std::stop_token /*stop*/) {
  return Error(Reason::kInvalidArgument, "a source that states its size must override ReadAt()");
}

size_t Sink::CopyFrom(const FilePosition& /*from*/, size_t /*size*/, std::stop_token /*stop*/) {
  return 0;
}

Status Sink::Settle(std::stop_token /*stop*/) { return OkStatus(); }

StatusOr<uint64_t> Sink::TakeFrom(Source& /*from*/, uint64_t /*offset*/, uint64_t /*size*/,
                                  std::stop_token /*stop*/) {
  return 0;
}

MemorySource::MemorySource(std::string_view bytes) : bytes_(AsBytes(bytes)) {}

StatusOr<size_t> MemorySource::Read(MutableByteView buffer, std::stop_token stop) {
  ASSIGN_OR_RETURN(const size_t count, ReadAt(position_, buffer, std::move(stop)));
  position_ += count;
  return count;
}

StatusOr<size_t> MemorySource::ReadAt(uint64_t offset, MutableByteView buffer,
                                      std::stop_token /*stop*/) {
  const ByteView rest = bytes_.subspan(std::min<uint64_t>(offset, bytes_.size()));
  const size_t count = std::min(rest.size(), buffer.size());
  Put(buffer, rest.first(count));
  return count;
}

Status MemorySink::Write(std::span<const ByteView> pieces, std::stop_token /*stop*/) {
  for (const ByteView piece : pieces) bytes_ += AsText(piece);
  return OkStatus();
}

Source& NoBody() {
  static struct : Source {
    StatusOr<size_t> Read(MutableByteView /*buffer*/, std::stop_token /*stop*/) override {
      return 0;
    }
  } nothing;
  return nothing;
}

}  // namespace histone::client
