#ifndef HISTONE_FORMATS_SALTPACK_ARMOR_H_
#define HISTONE_FORMATS_SALTPACK_ARMOR_H_

#include <array>
#include <string>

#include "formats/format.h"
#include "formats/saltpack/base62.h"
#include "formats/text_decoder.h"

// saltpack's text form: `BEGIN [BRAND] SALTPACK ENCRYPTED MESSAGE. digits. END ... MESSAGE.`
namespace histone::formats::saltpack {

// Whether a file is text with an opening frame, of any mode, after at most 64 KiB of other text.
Verdict RecognizesArmor(ByteView start, bool is_whole);

// Lays its output out as Keybase's library does.
class ArmorEncoder final : public Stream {
 public:
  explicit ArmorEncoder(Sink& out);

  Status Write(ByteView bytes) override;
  Status Finish() override;

 private:
  void Encode(ByteView block);
  Status Flush();

  Sink& out_;
  Blocks blocks_{base62::kBlockSize};
  Bytes text_;
  uint64_t digit_count_ = 0;
};

// Passes on the binary message, and finishes `out` with it. Text around the message is ignored,
// unless it holds a second message.
class ArmorDecoder final : public Stream {
 public:
  explicit ArmorDecoder(Stream& out) : out_(out) {}

  Status Write(ByteView bytes) override;
  Status Finish() override;

 private:
  enum class Part : uint8_t { kBefore, kBody, kFooter, kAfter };

  Status Decode(ByteView text);
  // Takes characters off the front of `text`, up to the end of the body.
  Status DecodeBody(ByteView& text);
  Status TakeFrame(const std::string& frame);

  Stream& out_;
  TextDecoder decoder_;
  std::string run_;
  Part part_ = Part::kBefore;
  std::string opening_;
  std::array<uint8_t, base62::kBlockDigits> digits_{};
  size_t digit_count_ = 0;
  uint64_t block_count_ = 0;
  Bytes decoded_;
};

}  // namespace histone::formats::saltpack

#endif  // HISTONE_FORMATS_SALTPACK_ARMOR_H_
