#include "formats/workspace.h"

namespace histone::formats {
namespace {

class MemorySpool final : public Spool {
 public:
  Status Write(ByteView bytes) override {
    Append(bytes_, bytes);
    return OkStatus();
  }
  uint64_t size() const override { return bytes_.size(); }
  Status ReadAt(uint64_t offset, MutableByteView buffer) const override {
    Put(buffer, ByteView(bytes_).subspan(offset, buffer.size()));
    return OkStatus();
  }

 private:
  Bytes bytes_;
};

}  // namespace

Workspace& Workspace::Unlimited() {
  static Workspace workspace;
  return workspace;
}

Status Workspace::Reserve(uint64_t /*size*/) { return OkStatus(); }

std::unique_ptr<Spool> Workspace::NewSpool() { return std::make_unique<MemorySpool>(); }

}  // namespace histone::formats
