#include "formats/saltpack/armor.h"

#include <algorithm>
#include <optional>
#include <utility>

#include "formats/saltpack/header.h"

namespace histone::formats::saltpack {
namespace {

constexpr size_t kWordSize = 15;
constexpr size_t kLineSize = 200 * kWordSize;
constexpr size_t kMostLeadingText = 64 * kKiB;
constexpr size_t kLongestFrame = 512;
// Input is taken in pieces of this size, which bounds the buffers.
constexpr size_t kPieceSize = 64 * kKiB;

// What a character is to armor: the value of a digit, or one of these.
enum Class : uint8_t { kBlank = base62::kAlphabet.size(), kPeriod, kOtherText, kNotText };

constexpr std::array<uint8_t, 256> kClasses = [] {
  std::array<uint8_t, 256> classes{};
  for (size_t i = 0; i < classes.size(); ++i) classes[i] = i < ' ' ? kNotText : kOtherText;
  uint8_t value = 0;
  for (const char digit : base62::kAlphabet) classes[digit] = value++;
  // The last two are a no-break space, which mail programs put in.
  for (const char blank : std::string_view(" \t\r\n\f>\xc2\xa0")) {
    classes[static_cast<uint8_t>(blank)] = kBlank;
  }
  classes['.'] = kPeriod;
  return classes;
}();

struct FrameType {
  std::string_view ending;
  // Empty for the mode that Histone reads. A signcrypted message has that frame too.
  std::string_view other_mode;
};

constexpr std::array<FrameType, 3> kFrameTypes = {{
    {"SALTPACKENCRYPTEDMESSAGE", ""},
    {"SALTPACKSIGNEDMESSAGE", "a signed message"},
    {"SALTPACKDETACHEDSIGNATURE", "a detached signature"},
}};

// Gathers letters and digits in `run`, and at a period returns them, or the last few hundred. It
// ignores blanks, so a frame survives being wrapped inside a word.
std::optional<std::string> ScanForFrame(uint8_t character, std::string& run) {
  const uint8_t kind = kClasses[character];
  if (kind == kPeriod) return std::exchange(run, {});
  if (kind < kBlank) {
    if (run.size() == kLongestFrame) run.erase(0, kLongestFrame / 2);
    run.push_back(static_cast<char>(character));
  } else if (kind != kBlank) {
    run.clear();
  }
  return std::nullopt;
}

// Null unless `run`, from ScanForFrame(), ends with an opening frame.
const FrameType* OpeningType(std::string_view run) {
  for (const FrameType& type : kFrameTypes) {
    if (run.ends_with(type.ending) && run.find("BEGIN") != std::string_view::npos) return &type;
  }
  return nullptr;
}

bool Closes(std::string_view footer, std::string_view opening) {
  constexpr std::string_view kEnd = "END";
  return footer.starts_with(kEnd) &&
         opening.ends_with("BEGIN" + std::string(footer.substr(kEnd.size())));
}

}  // namespace

Verdict RecognizesArmor(ByteView start, bool is_whole) {
  constexpr size_t kMostCharacters = kMostLeadingText + kLongestFrame;
  // In UTF-32, after its mark.
  constexpr size_t kMostBytes = 4 * (kMostCharacters + 1);
  TextDecoder decoder;
  std::string letters;
  const ByteView text = decoder.Decode(start.first(std::min(start.size(), kMostBytes)));
  for (const uint8_t character : text.first(std::min(text.size(), kMostCharacters))) {
    if (kClasses[character] == kNotText) return Verdict::kNo;
    const auto run = ScanForFrame(character, letters);
    if (run && OpeningType(*run) != nullptr) return Verdict::kYes;
  }
  const bool has_ended = is_whole || !decoder.status().ok();
  return has_ended || text.size() >= kMostCharacters ? Verdict::kNo : Verdict::kNeedMore;
}

ArmorEncoder::ArmorEncoder(Sink& out)
    : out_(out), text_(ToBytes(AsBytes("BEGIN SALTPACK ENCRYPTED MESSAGE. "))) {}

Status ArmorEncoder::Write(ByteView bytes) {
  return blocks_.Feed(bytes, [&](ByteView block) {
    Encode(block);
    return text_.size() >= kPieceSize ? Flush() : OkStatus();
  });
}

Status ArmorEncoder::Finish() {
  Encode(blocks_.rest());
  Append(text_, AsBytes(". END SALTPACK ENCRYPTED MESSAGE.\n"));
  return Flush();
}

void ArmorEncoder::Encode(ByteView block) {
  std::array<uint8_t, base62::kBlockDigits> digits{};
  base62::Encode(block, digits);
  for (ByteView rest = ByteView(digits).first(base62::DigitCount(block.size())); !rest.empty();) {
    const ByteView word = TakeUpTo(rest, kWordSize - digit_count_ % kWordSize);
    Append(text_, word);
    digit_count_ += word.size();
    if (digit_count_ % kWordSize == 0) text_.push_back(digit_count_ % kLineSize == 0 ? '\n' : ' ');
  }
}

Status ArmorEncoder::Flush() {
  RETURN_IF_ERROR(out_.Write(text_));
  text_.clear();
  return OkStatus();
}

Status ArmorDecoder::Write(ByteView bytes) {
  while (!bytes.empty()) RETURN_IF_ERROR(Decode(decoder_.Decode(TakeUpTo(bytes, kPieceSize))));
  return OkStatus();
}

Status ArmorDecoder::Finish() {
  if (part_ == Part::kAfter) return out_.Finish();
  return Error(Reason::kCutShort,
               "the armor is cut short: it lacks its closing words, END SALTPACK ENCRYPTED MESSAGE "
               "and a period; copy all of it");
}

Status ArmorDecoder::Decode(ByteView text) {
  while (!text.empty()) {
    if (part_ == Part::kBody) {
      // What came before a fault goes first, so that the outcome does not depend on the chunking.
      const Status status = DecodeBody(text);
      RETURN_IF_ERROR(out_.Write(decoded_));
      decoded_.clear();
      RETURN_IF_ERROR(status);
    } else {
      if (const auto run = ScanForFrame(text.front(), run_)) RETURN_IF_ERROR(TakeFrame(*run));
      text = text.subspan(1);
    }
  }
  return OkStatus();
}

Status ArmorDecoder::DecodeBody(ByteView& text) {
  const auto damaged = [&](std::string_view how) {
    return Error(Reason::kDamaged, "the armor is damaged near word {}: {}; copy it again",
                 1 + (block_count_ * base62::kBlockDigits + digit_count_) / kWordSize, how);
  };
  size_t taken = 0;
  while (taken < text.size() && part_ == Part::kBody) {
    const uint8_t kind = kClasses[text[taken++]];
    if (kind < kBlank) {
      digits_[digit_count_++] = kind;
      if (digit_count_ < digits_.size()) continue;
    } else if (kind == kBlank) {
      continue;
    } else if (kind == kPeriod) {
      part_ = Part::kFooter;
    } else {
      return damaged("it has a character that is neither a letter nor a digit");
    }
    if (!base62::Decode(ByteView(digits_).first(digit_count_), decoded_)) {
      return damaged("characters were lost, added or changed");
    }
    digit_count_ = 0;
    ++block_count_;
  }
  text = text.subspan(taken);
  return OkStatus();
}

Status ArmorDecoder::TakeFrame(const std::string& frame) {
  if (part_ == Part::kFooter) {
    part_ = Part::kAfter;
    if (Closes(frame, opening_)) return OkStatus();
    return Error(Reason::kMalformed,
                 "the armor's closing words do not match its opening ones; copy it again");
  }
  const FrameType* const type = OpeningType(frame);
  if (type == nullptr) return OkStatus();
  if (part_ == Part::kAfter) {
    return Error(Reason::kMalformed,
                 "the text holds more than one saltpack message; put each in a file of its own");
  }
  opening_ = frame;
  part_ = Part::kBody;
  return type->other_mode.empty() ? OkStatus() : OtherMode(type->other_mode);
}

}  // namespace histone::formats::saltpack
