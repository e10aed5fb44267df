#ifndef HISTONE_CLIENT_LOCAL_FORMAT_IO_H_
#define HISTONE_CLIENT_LOCAL_FORMAT_IO_H_

#include <filesystem>

#include "client/calls/source_cursor.h"
#include "formats/workspace.h"

namespace histone::client {

// Between the caller's sources and sinks and the formats' own.

class SinkCalling final : public formats::Sink {
 public:
  explicit SinkCalling(std::function<Status(ByteView)> take) : take_(std::move(take)) {}
  // Calls one of the caller's sinks.
  SinkCalling(const Operation& operation, client::Sink& out)
      : take_([&](ByteView bytes) { return WriteTo(out, bytes, operation); }) {}

  Status Write(ByteView bytes) override { return take_(bytes); }

 private:
  const std::function<Status(ByteView)> take_;
};

// Writes what is left of `data` to `out`, until it ends or `enough` says so.
inline Status FeedRest(
    const Operation& operation, SourceCursor& data, formats::Sink& out,
    absl::FunctionRef<bool()> enough = [] { return false; }) {
  crypto::Secret buffer(256 * kKiB);
  while (!enough()) {
    ASSIGN_OR_RETURN(const size_t count, data.Read(buffer.ExposeForWriting(), operation.stop()));
    if (count == 0) break;
    RETURN_IF_ERROR(out.Write(buffer.Expose().first(count)));
  }
  return OkStatus();
}

// Spools a long message in `directory`, or if that is empty in TMPDIR or /tmp.
inline formats::Workspace LocalWorkspace(std::filesystem::path directory = {}) {
  return formats::Workspace({4 * kMiB, std::move(directory)});
}

}  // namespace histone::client

#endif  // HISTONE_CLIENT_LOCAL_FORMAT_IO_H_
