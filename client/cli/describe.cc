#include "client/cli/describe.h"

namespace histone::cli {

Record Describe(const client::KeyVersionRef& key) {
  return {{"key", key.name}, {"key_version", key.version}, {"public_key", key.public_key}};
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
               {"proves_completeness", info.proves_completeness}});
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
          {"resource_id", version.resource_id}};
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

const client::KeyVersion* FindVersion(const client::Key& key, uint32_t version) {
  const auto found = std::ranges::find(key.versions, version, &client::KeyVersion::version);
  return found != key.versions.end() ? &*found : nullptr;
}

}  // namespace histone::cli
