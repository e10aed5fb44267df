#ifndef HISTONE_CLIENT_LOCAL_FORMAT_IO_H_
#define HISTONE_CLIENT_LOCAL_FORMAT_IO_H_

#include <filesystem>

#include "client/calls/source_cursor.h"
#include "formats/workspace.h"

namespace histone::client {

// Between the caller's sources and sinks and the formats' own.

class ToClientSink final : public formats::Sink {
 public:
  ToClientSink(const Operation& operation, client::Sink& out) : operation_(operation), out_(out) {}

  Status Write(ByteView bytes) override { return WriteTo(out_, bytes, operation_); }

 private:
  const Operation& operation_;
  client::Sink& out_;
};

// Writes what is left of `data` to `out`, until it ends or `enough` says so.
Status FeedRest(
    const Operation& operation, SourceCursor& data, formats::Sink& out,
    absl::FunctionRef<bool()> enough = [] { return false; });

// Spools a long message in `directory`, or if that is empty in TMPDIR or /tmp.
inline formats::Workspace LocalWorkspace(std::filesystem::path directory = {}) {
  return formats::Workspace({4 * kMiB, std::move(directory)});
}

}  // namespace histone::client

#endif  // HISTONE_CLIENT_LOCAL_FORMAT_IO_H_
