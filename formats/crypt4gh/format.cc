#include "formats/crypt4gh/format.h"

#include <utility>

#include "formats/crypt4gh/body_writer.h"
#include "formats/crypt4gh/header.h"

namespace histone::formats::crypt4gh {
namespace {

class FileWriter final : public Writer {
 public:
  FileWriter(Bytes header, const Contents& contents, Sink& out)
      : header_(std::move(header)),
        method_(contents.method),
        body_(contents.method, contents.keys.front(), out) {}

  Status Write(ByteView bytes) override { return body_.Write(bytes); }
  Status Finish() override { return body_.Finish(); }
  const Bytes& header() const override { return header_; }
  std::string format() const override { return std::string(FormatName(method_)); }
  const crypto::Secret& data_key() const override { return body_.key().key; }

 private:
  const Bytes header_;
  const DataMethod method_;
  BodyWriter body_;
};

class Crypt4gh final : public Format {
 public:
  bool HasName(std::string_view name) const override {
    return name == FormatName(DataMethod::kPlain) || name == FormatName(DataMethod::kAead);
  }

  bool has_magic() const override { return true; }
  Verdict Recognizes(ByteView start, bool /*is_whole*/) const override {
    return kMagic.starts_with(AsText(start).substr(0, kMagic.size())) ? Verdict::kYes
                                                                      : Verdict::kNo;
  }

  bool OpensFromHeaderAlone(ByteView /*start*/) const override { return true; }

  StatusOr<size_t> MeasureHeader(ByteView start, const Limits& limits) const override {
    return WalkHeader(start, limits, nullptr);
  }

  StatusOr<std::unique_ptr<OpenedHeader>> OpenHeader(ByteView header, KeySource& keys,
                                                     const OpenOptions& options) const override {
    ASSIGN_OR_RETURN(std::unique_ptr<Header> opened, Header::Open(header, keys, options));
    // Asking for method 1 by name is asking for its guarantees.
    if (options.format == FormatName(DataMethod::kAead) &&
        opened->contents().method != DataMethod::kAead) {
      return Error(
          Reason::kNotThisFormat,
          "this is not a crypt4gh-aead file: it uses data method 0; use --format crypt4gh");
    }
    return opened;
  }

  StatusOr<std::unique_ptr<Writer>> NewWriter(const WriteOptions& options,
                                              Sink& out) const override {
    const DataMethod method =
        options.format == FormatName(DataMethod::kAead) ? DataMethod::kAead : DataMethod::kPlain;
    const Contents contents{.method = method, .keys = {DataKey::Generate(method)}};
    ASSIGN_OR_RETURN(Bytes header, SealHeader(contents, options.audience, options.limits));
    return std::make_unique<FileWriter>(std::move(header), contents, out);
  }
};

}  // namespace

const Format& TheFormat() {
  static const Crypt4gh format;
  return format;
}

}  // namespace histone::formats::crypt4gh
