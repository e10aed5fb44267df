#ifndef HISTONE_SDK_HTSLIB_CONTENT_H_
#define HISTONE_SDK_HTSLIB_CONTENT_H_

#include <functional>
#include <memory>

#include "base/bytes.h"
#include "base/error.h"
#include "histone/client.h"
#include "histone/io.h"
#include "histone/types.h"

namespace histone::htslib {

// The plaintext of a Crypt4GH file, for one thread at a time.
class Content {
 public:
  virtual ~Content() = default;

  // Nothing if it can be read only in order.
  virtual std::optional<uint64_t> size() const = 0;
  // Reads some bytes from `offset` on, or none at the end.
  virtual StatusOr<size_t> Read(uint64_t offset, MutableByteView buffer) = 0;
};

using OpenContent = std::function<StatusOr<std::unique_ptr<Content>>()>;

// Both decrypt wherever the caller's role allows. The source must outlive the result.
StatusOr<std::unique_ptr<Content>> OpenSeekable(const client::Client& client, client::Source& file,
                                                const client::OpenOptions& options = {});
StatusOr<std::unique_ptr<Content>> OpenInOrder(const client::Client& client, client::Source& file);

}  // namespace histone::htslib

#endif  // HISTONE_SDK_HTSLIB_CONTENT_H_
