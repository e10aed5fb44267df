#include "service/operations/files/resolved_readers.h"

#include <set>
#include <utility>

#include "base/text.h"
#include "formats/keyfile/keyfile.h"

namespace histone::service {
namespace {

Status CheckReaderCount(const Context& context, size_t count) {
  if (count <= context.limits.max_recipients) return OkStatus();
  return LimitExceeded(fmt::format("a request with {} readers", count), "max_recipients",
                       context.limits.max_recipients);
}

}  // namespace

StatusOr<ResolvedReaders> ResolvedReaders::Resolve(const Context& context,
                                                   const v1::Readers& readers,
                                                   std::string_view format) {
  ASSIGN_OR_RETURN(ResolvedReaders resolved, ResolveAny(context, readers, format, {}));
  if (resolved.reader_keys().symmetric.empty()) return resolved;
  return Error(Reason::kInvalidArgument,
               "a header cannot be written to a symmetric key; use `histone convert --to tanker`");
}

StatusOr<ResolvedReaders> ResolvedReaders::ResolveAny(const Context& context,
                                                      const v1::Readers& readers,
                                                      std::string_view format,
                                                      std::string_view sender_key) {
  const size_t count = readers.recipients_size() + readers.keys_size();
  if (count == 0) {
    return Error(Reason::kInvalidArgument, "name at least one recipient or stored key as reader");
  }
  RETURN_IF_ERROR(CheckReaderCount(context, count));

  ResolvedReaders resolved;
  formats::ReaderKeys& reader_keys = *resolved.reader_keys_;
  std::set<crypto::PublicKey> seen;
  const auto add = [&](const formats::Recipient& recipient) {
    const bool is_new = seen.insert(recipient.x25519).second;
    if (is_new) reader_keys.recipients.push_back(recipient);
    return is_new;
  };
  std::vector<KeyVersion> named;
  for (const std::string& name : std::set(readers.keys().begin(), readers.keys().end())) {
    RETURN_IF_ERROR(CheckKeyName(name));
    if (!context.rights.On(name, may::kWriteTo)) {
      context.audit.event.add_recipients()->set_key(name);
    }
    RETURN_IF_ERROR(context.rights.Require(name, may::kWriteTo));
    ASSIGN_OR_RETURN(KeyVersion key, context.state.ledger.Read()->keys().Primary(name));
    ASSIGN_OR_RETURN(auto secret, key.Unseal());
    if (secret->type() == formats::KeyType::kSymmetric) {
      reader_keys.symmetric.push_back(
          {std::move(secret), ToBytes(AsBytes(key.facts().resource_id()))});
    } else if (add(secret->recipient())) {
      reader_keys.held.push_back(std::move(secret));
    }
    named.push_back(std::move(key));
  }
  std::vector<formats::Recipient> recipients;
  for (int i = 0; i < readers.recipients_size(); ++i) {
    const auto in_file =
        formats::ParseRecipients(AsBytes(readers.recipients(i)), context.limits.files, format);
    if (!in_file.ok()) return InContext(in_file.status(), fmt::format("recipient {}", i + 1));
    recipients.insert(recipients.end(), in_file->begin(), in_file->end());
    RETURN_IF_ERROR(CheckReaderCount(context, readers.keys_size() + recipients.size()));
  }
  for (const formats::Recipient& recipient : recipients) {
    if (!add(recipient)) continue;
    const std::string public_key = ToString(recipient.x25519);
    const std::optional<KeyVersion> stored =
        WritableHolder(context.rights, context.state.ledger.Read()->keys(), public_key);
    if (stored) {
      ASSIGN_OR_RETURN(reader_keys.held.emplace_back(), stored->Unseal());
    }
    resolved.Add({.secret_id = public_key}, stored);
  }
  for (const KeyVersion& key : named) resolved.Add(Reader::Named(key), key);

  if (!sender_key.empty()) {
    RETURN_IF_ERROR(CheckKeyName(sender_key));
    context.audit.event.mutable_sender()->set_name(std::string(sender_key));
    RETURN_IF_ERROR(context.rights.Require(sender_key, may::kSendAs));
    ASSIGN_OR_RETURN(const KeyVersion key, context.state.ledger.Read()->keys().Primary(sender_key));
    ASSIGN_OR_RETURN(reader_keys.sender, key.Unseal());
    if (reader_keys.sender->type() == formats::KeyType::kSymmetric) {
      return Error(Reason::kInvalidArgument, "key {} is symmetric, and so cannot be a sender",
                   Quoted(sender_key));
    }
    *context.audit.event.mutable_sender() = key.Reference();
    resolved.sender_ = key;
  }
  return resolved;
}

void ResolvedReaders::Add(Reader reader, const std::optional<KeyVersion>& stored) {
  v1::AuditRecipient& noted = *noted_.Add();
  noted.set_public_key(stored ? stored->facts().public_key() : reader.secret_id);
  if (stored) {
    noted.set_key(stored->name());
    noted.set_key_version(stored->facts().version());
    keys_.push_back(*stored);
  }
  readers_->push_back(std::move(reader));
}

}  // namespace histone::service
