#ifndef HISTONE_CLIENT_IO_EXISTING_OUTPUT_H_
#define HISTONE_CLIENT_IO_EXISTING_OUTPUT_H_

#include <memory>
#include <string>

#include "base/bytes.h"
#include "base/error.h"
#include "histone/objects.h"

namespace histone::client {

// The refusal to replace an output. `name` is how messages refer to it.
Status OutputExists(std::string_view name);

// Stands in for an output that is there already, and takes only the bytes that it holds.
class ExistingOutput final : public ObjectSink {
 public:
  ExistingOutput(std::unique_ptr<Source> content, std::string name)
      : content_(std::move(content)), name_(std::move(name)) {}

  // After a failure, all keep failing.
  Status Write(std::span<const ByteView> pieces, std::stop_token stop) override;
  Status Settle(std::stop_token stop) override;
  Status Sync(std::stop_token stop) override { return Settle(stop); }
  Status Commit(std::stop_token stop) override { return Settle(stop); }

 private:
  Status MatchPiece(ByteView piece, const std::stop_token& stop);
  Status Differs() const;

  std::unique_ptr<Source> content_;
  std::string name_;
  Bytes buffer_ = Bytes(256 * kKiB);
  Status status_;
};

}  // namespace histone::client

#endif  // HISTONE_CLIENT_IO_EXISTING_OUTPUT_H_
