#include "client/cli/describe.h"

namespace histone::cli {
namespace {

Value UnlessEmpty(const std::string& text) { return text.empty() ? Value() : Value(text); }

template <typename T>
Value DescribeIfSet(const std::optional<T>& item) {
  return item ? Value(Describe(*item)) : Value();
}

}  // namespace

Record Describe(const client::KeyVersionRef& key) {
  return {{"key", key.name}, {"key_version", key.version}, {"public_key", key.public_key}};
}

Value Describe(const client::RegisteredBody& body) {
  if (!body.size && body.body_sha256.empty()) return {};
  return Record{
      {"size", body.size}, {"order_sha256", body.order_sha256}, {"body_sha256", body.body_sha256}};
}

Record Describe(const client::FileInfo& info) {
  return Join(Join({{"format", info.format}}, Describe(info.key)),
              {{"writer_public_keys", info.writer_public_keys},
               {"header_size", info.header_size},
               {"packet_count", info.packet_count},
               {"opened_packet_count", info.opened_packet_count},
               {"data_method", info.data_method},
               {"edit_list", info.edit_list},
               {"fingerprints", info.fingerprints},
               {"proves_completeness", info.proves_completeness},
               {"file_id", UnlessEmpty(info.file_id)},
               {"registered_body", Describe(info.registered_body)}});
}

Record Describe(const client::OutputInfo& output) {
  return {{"format", output.format},
          {"keys", Describe(output.keys)},
          {"fingerprint", output.fingerprint},
          {"content_size", output.content_size}};
}

Record Describe(const client::KeyVersion& version) {
  return {{"version", version.version},
          {"state", NameOf(version.state)},
          {"imported", version.imported},
          {"create_time", version.create_time},
          {"last_use_time", version.last_use_time},
          {"destroy_time", version.destroy_time},
          {"public_key", version.public_key},
          {"ed25519_public_key", version.ed25519_public_key},
          {"resource_id", version.resource_id},
          {"single_use", version.single_use},
          {"file_count", version.file_count}};
}

Record Describe(const client::Key& key) {
  const client::KeyVersion* primary = FindVersion(key, key.primary_version);
  return {{"name", key.name},
          {"type", NameOf(key.type)},
          {"primary_version", key.primary_version},
          {"create_time", key.create_time},
          {"rotation_period", key.rotation_period},
          {"public_key", primary != nullptr ? primary->public_key : Bytes()},
          {"versions", Describe(key.versions)}};
}

Record Describe(const client::RegisteredFile& file) {
  return {{"id", file.id},
          {"state", NameOf(file.state)},
          {"key", file.key.name},
          {"key_version", file.key.version},
          {"format", UnlessEmpty(file.format)},
          {"fingerprints", file.fingerprints},
          {"datasets", file.datasets},
          {"body_size", file.body_size},
          {"plaintext_size", file.plaintext_size},
          {"file_sha256", file.checksums.file_sha256},
          {"body_sha256", file.checksums.body_sha256},
          {"plaintext_sha256", file.checksums.plaintext_sha256},
          {"plaintext_md5", file.checksums.plaintext_md5},
          {"verified", file.verified},
          {"checksum_compared", file.checksum_compared},
          {"creator", UnlessEmpty(file.creator)},
          {"create_time", file.create_time},
          {"erase_time", file.erase_time},
          {"name", UnlessEmpty(file.name)},
          {"body_path", UnlessEmpty(file.body_path)},
          {"index_ids", file.index_ids},
          {"index_of", UnlessEmpty(file.index_of)},
          {"check_time", file.check_time},
          {"check_result", UnlessEmpty(std::string(NameOf(file.check_result)))}};
}

Record Describe(const client::Dataset& dataset) {
  return {{"id", dataset.id}, {"file_count", dataset.file_count}, {"keys", dataset.keys}};
}

Record Describe(const client::PassportUser& user) {
  return {{"issuer", user.issuer}, {"subject", user.subject}};
}

Record Describe(const client::IgnoredVisa& visa) {
  return {{"position", visa.position}, {"issuer", visa.issuer}, {"type", visa.type},
          {"value", visa.value},       {"reason", visa.reason}, {"message", visa.message}};
}

Record Describe(const client::Grant& grant) {
  return {{"id", grant.id},
          {"key", grant.key},
          {"dataset", UnlessEmpty(grant.dataset)},
          {"recipient", grant.recipient},
          {"to_key", UnlessEmpty(grant.to_key)},
          {"person", UnlessEmpty(grant.person)},
          {"label", grant.label},
          {"reference", grant.reference},
          {"creator", grant.creator},
          {"create_time", grant.create_time},
          {"expire_time",
           grant.expire_time == Time::max() ? std::nullopt : std::optional(grant.expire_time)},
          {"revoke_time", grant.revoke_time},
          {"passport_user", DescribeIfSet(grant.passport_user)}};
}

Record Describe(const client::RoleBinding& binding) {
  return {{"caller", binding.caller},
          {"role", binding.role},
          {"scope", binding.scope},
          {"from_settings", binding.from_settings}};
}

Record Describe(const client::ByteRange& range) {
  return {{"begin", range.begin}, {"end", range.end}};
}

Record Describe(const client::AuditRecipient& recipient) {
  Record record = {{"public_key", recipient.public_key},
                   {"grant_id", recipient.grant_id},
                   {"key", recipient.key},
                   {"key_version", recipient.key_version},
                   {"dataset", recipient.dataset},
                   {"passport_user", DescribeIfSet(recipient.passport_user)}};
  // Left out, not null, so that a record's line is the same in every export of it.
  if (!recipient.person.empty()) record.emplace_back("person", recipient.person);
  return record;
}

Record Describe(const client::AuditBreak& found) {
  Record record = {{"first_sequence", found.first_sequence},
                   {"last_sequence", found.last_sequence},
                   {"description", found.description}};
  if (!found.accept_time) return record;
  return Join(
      std::move(record),
      {{"accept_time", found.accept_time}, {"accepter", found.accepter}, {"reason", found.reason}});
}

Record Describe(const client::AuditRecord& record) {
  return {{"sequence", record.head.sequence},
          {"time", record.time},
          {"caller", record.caller},
          {"action", record.action},
          {"outcome", record.outcome},
          {"request_id", record.request_id},
          {"key", record.key},
          {"key_version", record.key_version},
          {"recipients", Describe(record.recipients)},
          {"sender", DescribeIfSet(record.sender)},
          {"ranges", Describe(record.ranges)},
          {"regions", record.regions},
          {"region_count", record.region_count},
          {"fingerprints", record.fingerprints},
          {"output_fingerprint", record.output_fingerprint},
          {"file_id", record.file_id},
          {"datasets", record.datasets},
          {"on_behalf_of", record.on_behalf_of},
          {"detail", record.detail},
          {"mac", record.head.mac}};
}

Record Describe(const client::DeliveryRow& row) {
  const auto& [receiver, dataset, file_id, fingerprint] = row.group;
  const std::string_view extent = row.part_count == 0           ? "whole"
                                  : row.part_count == row.count ? "part"
                                                                : "both";
  const List stated(row.on_behalf_of.begin(), row.on_behalf_of.end());
  return {{"person", UnlessEmpty(receiver.person)},
          {"issuer", UnlessEmpty(receiver.issuer)},
          {"recipient", receiver.recipient},
          {"caller", UnlessEmpty(receiver.caller)},
          {"dataset", UnlessEmpty(dataset)},
          {"file_id", UnlessEmpty(file_id)},
          {"fingerprint", fingerprint},
          {"count", row.count},
          {"extent", extent},
          {"first_time", row.first_time},
          {"last_time", row.last_time},
          {"on_behalf_of", stated.empty() ? Value() : Value(stated)}};
}

const client::KeyVersion* FindVersion(const client::Key& key, uint32_t version) {
  const auto found = std::ranges::find(key.versions, version, &client::KeyVersion::version);
  return found != key.versions.end() ? &*found : nullptr;
}

}  // namespace histone::cli
