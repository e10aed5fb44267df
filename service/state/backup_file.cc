#include "service/state/backup_file.h"

#include <algorithm>

#include "crypto/random.h"
#include "formats/crypt4gh/body_decryptor.h"
#include "formats/crypt4gh/body_encryptor.h"
#include "histone/store/v1/backup.pb.h"

namespace histone::service {
namespace {

namespace crypt4gh = formats::crypt4gh;
using store::v1::BackupEntry;
using store::v1::BackupPreamble;

constexpr std::string_view kMagic = "histone-backup";
constexpr uint16_t kVersion = 1;
constexpr size_t kLeadSize = kMagic.size() + sizeof(kVersion);
constexpr size_t kLargestPreamble = 4 * kKiB;
// Far above the audit record of the largest request.
constexpr size_t kLargestEntry = 256 * kMiB;

Status Damaged(std::string_view what) {
  return Error(Reason::kDamaged, "the backup is damaged: {}; use another copy", what);
}

Status CutShort() {
  return Error(Reason::kCutShort, "the backup is cut short; copy it again, or use another");
}

// It covers every byte of the preamble, which is thereby authenticated too.
crypt4gh::DataKey BodyKey(const crypto::Secret& backups, ByteView preamble) {
  return {.key = crypto::DeriveKey(backups, "backup 1", preamble)};
}

Status WriteFrame(std::string_view content, size_t largest, formats::Sink& out) {
  if (content.size() > largest) {
    return Error(Reason::kStoreDamaged, "the store has a row of {} bytes, too large for a backup",
                 content.size());
  }
  RETURN_IF_ERROR(out.Write(LittleEndian(static_cast<uint32_t>(content.size()))));
  return out.Write(AsBytes(content));
}

// Gathers one frame. Its memory grows with the bytes that come, not with the size that is claimed.
class Frame {
 public:
  explicit Frame(size_t largest) : largest_(largest) {}

  // Takes what it needs from the front of `bytes`. Returns whether the frame is whole.
  StatusOr<bool> Fill(ByteView& bytes) {
    if (!FillTo(bytes_, sizeof(uint32_t), bytes)) return false;
    const size_t size = ByteCursor(bytes_).TakeLittleEndian<uint32_t>();
    if (size > largest_) return Damaged("a frame is impossibly large");
    return FillTo(bytes_, sizeof(uint32_t) + size, bytes);
  }

  ByteView content() const { return ByteView(bytes_).subspan(sizeof(uint32_t)); }
  bool ParseInto(google::protobuf::MessageLite& message) const {
    return message.ParseFromArray(content().data(), static_cast<int>(content().size()));
  }
  bool empty() const { return bytes_.empty(); }
  void Clear() { bytes_.clear(); }

 private:
  const size_t largest_;
  Bytes bytes_;
};

void Encode(const storage::StoreHeader& row, BackupEntry& entry) {
  entry.mutable_header()->set_generation(row.generation);
  entry.mutable_header()->set_seal(ToString(row.seal));
}

void Encode(const storage::RecordRow& row, BackupEntry& entry) {
  BackupEntry::Record& record = *entry.mutable_record();
  record.set_id(row.id);
  record.set_generation(row.generation);
  record.set_body(ToString(row.body));
  record.set_mac(ToString(row.mac));
}

void Encode(const storage::AuditRow& row, BackupEntry& entry) {
  BackupEntry::Audit& audit = *entry.mutable_audit();
  audit.set_sequence(row.sequence);
  audit.set_time(row.time.time_since_epoch().count());
  audit.set_event(ToString(row.event));
  audit.set_mac(ToString(row.mac));
}

void Encode(const storage::KeyUseRow& row, BackupEntry& entry) {
  BackupEntry::KeyUse& use = *entry.mutable_key_use();
  use.set_key(row.key);
  use.set_version(row.version);
  use.set_time(row.time.time_since_epoch().count());
}

void Encode(const storage::FileRow& row, BackupEntry& entry) {
  entry.mutable_file()->set_id(row.id);
  entry.mutable_file()->set_box(ToString(row.box));
}

StatusOr<BackupRow> Decode(const BackupEntry& entry, const BackupPreamble& preamble) {
  const auto bytes = [](const std::string& field) { return ToBytes(AsBytes(field)); };
  switch (entry.row_case()) {
    case BackupEntry::kHeader:
      return storage::StoreHeader{bytes(preamble.store_id()), bytes(preamble.wrapped_key()),
                                  entry.header().generation(), bytes(entry.header().seal())};
    case BackupEntry::kRecord:
      return storage::RecordRow{entry.record().id(), entry.record().generation(),
                                bytes(entry.record().body()), bytes(entry.record().mac())};
    case BackupEntry::kAudit:
      return storage::AuditRow{entry.audit().sequence(), Time(Duration(entry.audit().time())),
                               bytes(entry.audit().event()), bytes(entry.audit().mac())};
    case BackupEntry::kKeyUse:
      return storage::KeyUseRow{entry.key_use().key(), entry.key_use().version(),
                                Time(Duration(entry.key_use().time()))};
    case BackupEntry::kFile:
      return storage::FileRow{.id = entry.file().id(), .box = bytes(entry.file().box())};
    case BackupEntry::ROW_NOT_SET:
      break;
  }
  return Error(Reason::kUnsupported,
               "the backup holds a row from a newer release; restore it with that release");
}

// Reads the body's plaintext.
class EntryParser final : public formats::Stream {
 public:
  EntryParser(const BackupPreamble& preamble, std::function<Status(BackupRow)> take)
      : preamble_(preamble), take_(std::move(take)) {}

  Status Write(ByteView bytes) override {
    while (!bytes.empty()) {
      ASSIGN_OR_RETURN(const bool whole, frame_.Fill(bytes));
      if (!whole) break;
      BackupEntry entry;
      if (!frame_.ParseInto(entry)) return Damaged("a row cannot be read");
      frame_.Clear();
      ASSIGN_OR_RETURN(BackupRow row, Decode(entry, preamble_));
      if (entry.has_header() == std::exchange(started_, true)) {
        return Damaged("its header is out of place");
      }
      RETURN_IF_ERROR(take_(std::move(row)));
    }
    return OkStatus();
  }

  Status Finish() override { return started_ && frame_.empty() ? OkStatus() : CutShort(); }

 private:
  const BackupPreamble& preamble_;
  const std::function<Status(BackupRow)> take_;
  Frame frame_{kLargestEntry};
  bool started_ = false;
};

class BackupDecryptor final : public formats::Stream {
 public:
  BackupDecryptor(UnlockBackup unlock, std::function<Status(BackupRow)> take)
      : unlock_(std::move(unlock)), entries_(preamble_, std::move(take)) {}

  Status Write(ByteView bytes) override {
    if (!body_) RETURN_IF_ERROR(ReadFront(bytes));
    return body_ ? AboutBackup(body_->Write(bytes)) : OkStatus();
  }

  Status Finish() override {
    if (lead_.empty()) return Error(Reason::kNotThisFormat, "this is not a backup: it is empty");
    if (!body_) return CutShort();
    RETURN_IF_ERROR(AboutBackup(body_->Finish()));
    return entries_.Finish();
  }

 private:
  // The body decryptor's advice is about Crypt4GH files.
  static Status AboutBackup(const Status& status) {
    if (HasReason(status, Reason::kCutShort)) return CutShort();
    if (!HasReason(status, Reason::kDamaged)) return status;
    return Damaged("part of it was changed, or it is cut short");
  }

  Status ReadFront(ByteView& bytes) {
    const bool has_lead = FillTo(lead_, kLeadSize, bytes);
    if (!kMagic.starts_with(AsText(lead_).substr(0, kMagic.size()))) {
      return Error(Reason::kNotThisFormat,
                   "this is not a backup; give a file that `histone backup` wrote");
    }
    if (!has_lead) return OkStatus();
    const auto version =
        ByteCursor(ByteView(lead_).subspan(kMagic.size())).TakeLittleEndian<uint16_t>();
    if (version != kVersion) {
      return Error(Reason::kUnsupported,
                   "the backup has format version {}, and this release reads only {}; restore it "
                   "with the release that wrote it",
                   version, kVersion);
    }

    ASSIGN_OR_RETURN(const bool whole, preamble_frame_.Fill(bytes));
    if (!whole) return OkStatus();
    if (!preamble_frame_.ParseInto(preamble_)) return Damaged("its preamble cannot be read");
    const StatusOr<crypto::Secret> key =
        unlock_(AsBytes(preamble_.store_id()), AsBytes(preamble_.wrapped_key()));
    if (HasReason(key.status(), Reason::kStoreDamaged)) {
      return Damaged("its wrapped key cannot be read");
    }
    RETURN_IF_ERROR(key.status());
    contents_.keys = {BodyKey(*key, preamble_frame_.content())};
    body_ = crypt4gh::NewBodyDecryptor(contents_, {}, entries_);
    return OkStatus();
  }

  const UnlockBackup unlock_;
  Bytes lead_;
  Frame preamble_frame_{kLargestPreamble};
  BackupPreamble preamble_;
  crypt4gh::Contents contents_{.method = crypt4gh::DataMethod::kAead};
  EntryParser entries_;
  std::unique_ptr<formats::Stream> body_;
};

}  // namespace

StatusOr<BackupEncryptor> BackupEncryptor::Start(const StoreKeys& keys,
                                                 const storage::StoreHeader& header,
                                                 formats::Sink& out) {
  BackupPreamble fields;
  fields.set_store_id(ToString(keys.store_id));
  fields.set_wrapped_key(ToString(header.wrapped_key));
  fields.set_salt(ToString(crypto::RandomArray<32>()));
  const std::string preamble = fields.SerializeAsString();
  RETURN_IF_ERROR(out.Write(AsBytes(kMagic)));
  RETURN_IF_ERROR(out.Write(LittleEndian(kVersion)));
  RETURN_IF_ERROR(WriteFrame(preamble, kLargestPreamble, out));

  BackupEncryptor encryptor(std::make_unique<crypt4gh::BodyEncryptor>(
      crypt4gh::DataMethod::kAead, BodyKey(keys.backups, AsBytes(preamble)), out));
  RETURN_IF_ERROR(encryptor.Add(header));
  return encryptor;
}

Status BackupEncryptor::Add(const BackupRow& row) {
  BackupEntry entry;
  std::visit([&](const auto& fields) { Encode(fields, entry); }, row);
  return WriteFrame(entry.SerializeAsString(), kLargestEntry, *body_);
}

std::unique_ptr<formats::Stream> NewBackupDecryptor(UnlockBackup unlock,
                                                    std::function<Status(BackupRow)> take) {
  return std::make_unique<BackupDecryptor>(std::move(unlock), std::move(take));
}

}  // namespace histone::service
