#ifndef HISTONE_CLIENT_CLI_SOURCE_PART_H_
#define HISTONE_CLIENT_CLI_SOURCE_PART_H_

#include <optional>

#include "base/bytes.h"
#include "base/error.h"
#include "histone/io.h"
#include "histone/types.h"

namespace histone::cli {

// One range of a source, which must outlive it.
class SourcePart final : public client::Source {
 public:
  SourcePart(client::Source& whole, client::ByteRange range) : whole_(whole), range_(range) {}

  StatusOr<size_t> Read(MutableByteView buffer, std::stop_token stop) override;
  std::optional<uint64_t> size() const override;
  StatusOr<size_t> ReadAt(uint64_t offset, MutableByteView buffer, std::stop_token stop) override;

  void WillRead(uint64_t offset, uint64_t size) override {
    whole_.WillRead(range_.begin + offset, size);
  }

  // After it was read: fails if the source ended before the range began, and warns if within it.
  StatusOr<std::optional<std::string>> Conclude() const;

 private:
  client::Source& whole_;
  const client::ByteRange range_;
  // In a source that cannot seek.
  uint64_t position_ = 0;
};

}  // namespace histone::cli

#endif  // HISTONE_CLIENT_CLI_SOURCE_PART_H_
