#include "gateway/http/message.h"

#include <algorithm>

#include "absl/strings/ascii.h"
#include "absl/strings/str_split.h"
#include "base/percent_decoding.h"
#include "base/text.h"

namespace histone::gateway {
namespace {

std::vector<std::string> Split(std::string_view text, char separator) {
  return absl::StrSplit(absl::string_view(text.data(), text.size()), separator);
}

bool Matches(std::string_view list, std::string_view etag) {
  return std::ranges::any_of(Split(list, ','), [&](const std::string& each) {
    return Trim(each) == etag || Trim(each) == "*";
  });
}

}  // namespace

Status Request::SetTarget(std::string_view target) {
  if (!target.starts_with('/'))
    return Error(Reason::kInvalidArgument, "the path must start with /");
  const size_t mark = std::min(target.find('?'), target.size());
  for (const std::string& part : Split(target.substr(1, mark - 1), '/')) {
    ASSIGN_OR_RETURN(path.emplace_back(), PercentDecoded(part));
  }
  for (std::string& pair : Split(target.substr(std::min(mark + 1, target.size())), '&')) {
    if (pair.empty()) continue;
    std::ranges::replace(pair, '+', ' ');
    const size_t sign = std::min(pair.find('='), pair.size());
    ASSIGN_OR_RETURN(std::string name, PercentDecoded(pair.substr(0, sign)));
    ASSIGN_OR_RETURN(std::string value,
                     PercentDecoded(pair.substr(std::min(sign + 1, pair.size()))));
    query.emplace(std::move(name), std::move(value));
  }
  return OkStatus();
}

std::string_view Request::Header(const std::string& name) const {
  const auto found = headers.find(name);
  return found != headers.end() ? Trim(found->second) : std::string_view();
}

StatusOr<std::optional<std::string>> Request::Parameter(const std::string& name) const {
  if (query.count(name) > 1) return Error(Reason::kInvalidArgument, "give {} only once", name);
  const auto found = query.find(name);
  return found != query.end() ? std::optional(found->second) : std::nullopt;
}

Response Response::Text(int status, std::string type, std::string text) {
  Response response{
      .status = status, .headers = {{"Content-Type", std::move(type)}}, .size = text.size()};
  response.read = [text = std::move(text), sent = size_t{0}](MutableByteView buffer) mutable {
    const std::string_view piece = std::string_view(text).substr(sent, buffer.size());
    Put(buffer, AsBytes(piece));
    sent += piece.size();
    return piece.size();
  };
  return response;
}

std::string AttachmentNamed(std::string_view name) {
  name.remove_prefix(name.rfind('/') + 1);
  // A name that starts with a dot would be hidden, and one with a dash taken for an option.
  const std::string shown =
      (name.starts_with('.') || name.starts_with('-') ? "_" : "") + std::string(name);
  std::string plain = shown;
  std::ranges::replace_if(
      plain, [](char c) { return !absl::ascii_isalnum(c) && c != '.' && c != '-'; }, '_');
  return fmt::format(R"(attachment; filename="{}"; filename*=UTF-8''{})", plain,
                     PercentEncoded(shown));
}

Selection Select(const Request& request, uint64_t size, std::string_view etag) {
  constexpr std::string_view kUnit = "bytes=";
  const Selection whole{.end = size};
  const std::string_view wanted = request.Header("if-match");
  if (!wanted.empty() && !Matches(wanted, etag)) return {.status = 412};
  const std::string range = Lowered(request.Header("range"));
  const std::string_view version = request.Header("if-range");
  if (!range.starts_with(kUnit) || (!version.empty() && version != etag)) return whole;

  const std::vector<std::string> ends = Split(range.substr(kUnit.size()), '-');
  if (ends.size() != 2) return {.status = 400};
  const std::optional<uint64_t> first = ParseUnsigned(Trim(ends[0]));
  const std::optional<uint64_t> last = ParseUnsigned(Trim(ends[1]));
  if (ends[0].empty() && last) {
    if (size == 0) return whole;
    return *last == 0 ? Selection{.status = 416}
                      : Selection{206, size - std::min(*last, size), size};
  }
  if (!first || (!ends[1].empty() && (!last || *last < *first))) return {.status = 400};
  // htslib seeks to the end to learn the size, and gives up after a 416.
  if (*first == size) return whole;
  if (*first > size) return {.status = 416};
  return {206, *first, std::min(last.value_or(size), size - 1) + 1};
}

}  // namespace histone::gateway
