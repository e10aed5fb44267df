#include "client/cli/audit_text.h"

#include <functional>
#include <vector>

#include "absl/strings/str_join.h"
#include "absl/strings/str_replace.h"
#include "absl/strings/str_split.h"
#include "base/bytes.h"
#include "base/clock.h"
#include "base/text.h"
#include "client/cli/terminal.h"
#include "histone/access.h"

namespace histone::cli {
namespace {

std::string KeyText(const std::string& key, uint32_t version) {
  return version != 0 ? fmt::format("{}:{}", key, version) : key;
}

// Whole, and with its own quotes escaped, so that a stated user cannot pose as a proved one.
std::string InQuotes(const std::string& text) {
  if (text.empty()) return text;
  return '"' + absl::StrReplaceAll(text, {{"\\", "\\\\"}, {"\"", "\\\""}}) + '"';
}

// The fields that most records lack.
// `label_of` is set for a terminal, where hex is shortened too.
std::vector<std::string> Particulars(
    const client::AuditRecord& record,
    const std::function<std::string(const client::AuditRecipient&)>& label_of = nullptr) {
  std::vector<std::string> words;
  const auto hex = [&](const Bytes& bytes) {
    return label_of ? Shortened(ToHex(bytes)) : ToHex(bytes);
  };
  const auto add = [&](std::string_view name, const std::string& value) {
    if (!value.empty()) words.push_back(fmt::format("{}={}", name, value));
  };
  add("file_id", InQuotes(record.file_id));
  for (const std::string& dataset : record.datasets) add("dataset", InQuotes(dataset));
  if (!record.on_behalf_of.empty()) add("user", InQuotes(record.on_behalf_of) + " (stated)");
  for (const client::AuditRecipient& recipient : record.recipients) {
    add("to", recipient.key.empty() ? hex(recipient.public_key)
                                    : KeyText(recipient.key, recipient.key_version));
    add("grant", recipient.grant_id);
    if (label_of) add("label", InQuotes(label_of(recipient)));
    if (!recipient.person.empty()) add("user", InQuotes(recipient.person) + " (in the grant)");
    if (const auto& user = recipient.passport_user) {
      add("user",
          fmt::format("{} (proved by {})", InQuotes(user->subject), InQuotes(user->issuer)));
    }
  }
  if (record.sender) add("sender", KeyText(record.sender->name, record.sender->version));
  for (const client::ByteRange& range : record.ranges) {
    add("range", fmt::format("{}-{}", range.begin, range.end ? std::to_string(*range.end) : ""));
  }
  for (const std::string& region : record.regions) add("region", InQuotes(region));
  if (record.region_count > record.regions.size()) {
    add("more_regions", std::to_string(record.region_count - record.regions.size()));
  }
  for (const Bytes& fingerprint : record.fingerprints) add("file", hex(fingerprint));
  add("output", hex(record.output_fingerprint));
  add("request", record.request_id);
  add("detail", record.detail);
  return words;
}

// The widths are fixed, because rows are shown before the later ones are known.
template <typename... Cells>
std::string JoinCells(const Cells&... cells) {
  return fmt::format("{:8}  {:20}  {:16}  {:17}  {:14}  {:12}  {}\n",
                     (cells.empty() ? "-" : Printable(cells))...);
}

}  // namespace

std::string AuditRow(const client::AuditRecord& record, bool first) {
  using namespace std::string_view_literals;
  return (first ? JoinCells("SEQUENCE"sv, "TIME"sv, "CALLER"sv, "ACTION"sv, "OUTCOME"sv, "KEY"sv,
                            "PARTICULARS"sv)
                : "") +
         JoinCells(std::to_string(record.head.sequence),
                   FormatTime(std::chrono::floor<std::chrono::seconds>(record.time)), record.caller,
                   record.action, record.outcome, KeyText(record.key, record.key_version),
                   absl::StrJoin(Particulars(record), " "));
}

std::string AuditParagraphs::operator()(const client::AuditRecord& record, bool /*first*/) {
  std::vector<std::string> words = {
      std::to_string(record.head.sequence),
      FormatTime(std::chrono::floor<std::chrono::seconds>(record.time)), Printable(record.action),
      Printable(record.outcome), "caller=" + Printable(record.caller)};
  if (!record.key.empty())
    words.push_back("key=" + Printable(KeyText(record.key, record.key_version)));
  for (const std::string& each :
       Particulars(record, std::bind_front(&AuditParagraphs::LabelOf, this))) {
    const std::vector<std::string> parts = absl::StrSplit(Printable(each), ' ');
    words.insert(words.end(), parts.begin(), parts.end());
  }
  return Wrapped(words, width_, "    ");
}

std::string AuditParagraphs::LabelOf(const client::AuditRecipient& recipient) {
  if (recipient.grant_id.empty()) return {};
  if (may_list_grants_ && !labels_.contains(recipient.grant_id)) {
    const auto note = [&](const client::ListGrantsOptions& filter) {
      const auto grants = client::ListGrants(server_, filter);
      may_list_grants_ = grants.ok();
      for (const client::Grant& grant : grants.value_or(std::vector<client::Grant>()))
        labels_[grant.id] = grant.label;
    };
    if (const auto key = client::PublicKey::Parse(ToHex(recipient.public_key)); key.ok()) {
      note({.recipient = *key, .include_ended = true});
    }
    if (!recipient.key.empty()) note({.include_ended = true, .to_key = recipient.key});
  }
  return labels_[recipient.grant_id];
}

}  // namespace histone::cli
