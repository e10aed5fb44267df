#include "client/local/format_io.h"

namespace histone::client {

Status FeedRest(const Operation& operation, SourceCursor& data, formats::Sink& out,
                absl::FunctionRef<bool()> enough) {
  crypto::Secret buffer(256 * kKiB);
  while (!enough()) {
    ASSIGN_OR_RETURN(const size_t count, data.Read(buffer.ExposeForWriting(), operation.stop()));
    if (count == 0) break;
    RETURN_IF_ERROR(out.Write(buffer.Expose().first(count)));
  }
  return OkStatus();
}

}  // namespace histone::client
