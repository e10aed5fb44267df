#include "formats/content_watch.h"

#include <algorithm>
#include <array>

#include "formats/saltpack/header.h"

namespace histone::formats {

Status ContentWatch::Write(ByteView bytes) {
  Note(bytes);
  return out_->Write(bytes);
}

Status ContentWatch::WriteInPlace(size_t size, Filler fill) {
  return out_->WriteInPlace(size, [&](MutableByteView room) -> Status {
    RETURN_IF_ERROR(fill(room));
    Note(room);
    return OkStatus();
  });
}

void ContentWatch::Note(ByteView bytes) {
  if (size_ < start_.size()) {
    const MutableByteView room = start_.ExposeForWriting().subspan(size_);
    Put(room, bytes.first(std::min(bytes.size(), room.size())));
  }
  size_ += bytes.size();
}

// Only by signatures that other content does not have by chance.
bool ContentWatch::looks_encrypted() const {
  using std::string_view_literals::operator""sv;
  const ByteView start = start_.Expose().first(std::min<uint64_t>(size_, start_.size()));
  constexpr std::array kStarts = {
      "crypt4gh\1\0\0\0"sv,    "BEGIN SALTPACK ENCRYPTED"sv, "BEGIN KEYBASE SALTPACK ENCRYPTED"sv,
      "age-encryption.org/"sv, "-----BEGIN AGE ENCRYPTED"sv, "-----BEGIN PGP MESSAGE"sv};
  return std::ranges::any_of(kStarts, [&](auto each) { return AsText(start).starts_with(each); }) ||
         (start.size() == start_.size() &&
          saltpack::RecognizesHeader(start, true) == Verdict::kYes);
}

std::vector<std::string> ContentWatch::warnings() const {
  if (!looks_encrypted()) return {};
  return {"the content is itself an encrypted file, so it has to be decrypted a second time"};
}

StatusOr<std::vector<std::string>> ContentWatch::ConcludeRead(
    const std::optional<Ranges>& ranges, std::optional<uint64_t> content_size) const {
  if (!ranges) return warnings();
  RETURN_IF_ERROR(CheckWithin(*ranges, content_size.value_or(kNoEnd)));
  const auto past = WarningPastEnd(*ranges, content_size.value_or(kNoEnd));
  return past ? std::vector{*past} : std::vector<std::string>();
}

}  // namespace histone::formats
