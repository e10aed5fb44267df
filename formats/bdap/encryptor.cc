#include <utility>

#include "formats/bdap/format.h"
#include "formats/bdap/key_wrap.h"
#include "formats/one_tag.h"

namespace histone::formats::bdap {
namespace {

class FileEncryptor final : public Encryptor {
 public:
  FileEncryptor(crypto::Secret secret, Bytes header, const Limits& limits, Sink& out)
      : secret_(std::move(secret)),
        header_(std::move(header)),
        body_(BodyCipher(secret_), BodyLimits(limits), out) {}

  Status Write(ByteView bytes) override { return body_.Write(bytes); }
  Status Finish() override { return body_.Finish(); }

  const Bytes& header() const override { return header_; }
  const crypto::Secret& data_key() const override { return secret_; }
  std::string format() const override { return std::string(kName); }

 private:
  const crypto::Secret secret_;
  const Bytes header_;
  OneTagSealer body_;
};

}  // namespace

StatusOr<std::unique_ptr<Encryptor>> NewEncryptor(std::span<const Recipient> readers,
                                                  const Limits& limits, Sink& out) {
  auto secret = crypto::Secret::Random(crypto::kKeySize);
  ASSIGN_OR_RETURN(Bytes header, SealHeader(secret, readers, limits));
  return std::make_unique<FileEncryptor>(std::move(secret), std::move(header), limits, out);
}

}  // namespace histone::formats::bdap
