#include "service/operations/files/region_index.h"

#include <utility>

#include "formats/crypt4gh/header.h"
#include "formats/framing.h"
#include "service/operations/files/stream_steps.h"

namespace histone::service {
namespace {

// Writes over a buffer from its start.
class OverwritingSink final : public formats::Sink {
 public:
  explicit OverwritingSink(MutableByteView buffer) : rest_(buffer) {}

  Status Write(ByteView bytes) override {
    if (bytes.size() > rest_.size())
      return Error(Reason::kInternal, "an index grew when decrypted");
    rest_ = Put(rest_, bytes);
    return OkStatus();
  }
  size_t unused() const { return rest_.size(); }

 private:
  MutableByteView rest_;
};

// Grows only as the bytes come, and never moves them.
class AppendingSink final : public formats::Sink {
 public:
  AppendingSink(Bytes& bytes, size_t size, formats::Workspace& workspace)
      : bytes_(bytes), workspace_(workspace) {
    bytes_.reserve(size);
  }

  Status Write(ByteView bytes) override {
    RETURN_IF_ERROR(workspace_.Reserve(bytes.size()));
    Append(bytes_, bytes);
    return OkStatus();
  }

 private:
  Bytes& bytes_;
  formats::Workspace& workspace_;
};

// In place, since a segment is opened whole before its shorter plaintext is written.
Status DecryptIndex(const Context& context, const v1::OpenOptions& open, const Purpose& purpose,
                    std::string_view preferred_key, RegionIndex& index) {
  ASSIGN_OR_RETURN(FileRequest request, FileRequest::Create(context, open, purpose));
  request.Prefer(preferred_key);
  const bool by_id = request.named_file() != nullptr;
  ASSIGN_OR_RETURN(const Permit permit,
                   Permit::Open(std::move(request), by_id ? ByteView() : index.bytes));
  RETURN_IF_ERROR(formats::crypt4gh::Header::From(permit.header(), "an encrypted index").status());
  index.may_read_content = permit.MayReadContent();

  OverwritingSink plain(index.bytes);
  ASSIGN_OR_RETURN(const auto decryptor,
                   permit.header().ReadBody({.record = &permit.known_body().record}, plain));
  RETURN_IF_ERROR(decryptor->Write(
      ByteView(index.bytes).subspan(by_id ? 0 : permit.header().facts().header.size())));
  RETURN_IF_ERROR(decryptor->Finish());
  const size_t size = index.bytes.size() - plain.unused();
  crypto::Wipe(MutableByteView(index.bytes).subspan(size));
  index.bytes.resize(size);
  return OkStatus();
}

}  // namespace

StatusOr<RegionIndex> ReceiveIndex(const Permit& file, const v1::Regions& regions,
                                   const Purpose& purpose, Exchange& exchange,
                                   google::protobuf::Message& scratch) {
  const Context& context = file.context();
  const uint64_t size = regions.index_size();
  if (size == 0) {
    return Error(Reason::kInvalidArgument, "regions need the file's index; set index_size");
  }
  if (const uint64_t most = context.limits.regions.max_index_size; size > most) {
    return LimitExceeded(fmt::format("an index of {} bytes", size), "max_index_size", most);
  }
  RegionIndex index;
  AppendingSink received(index.bytes, size, *context.workspace);
  RETURN_IF_ERROR(ReceiveExactly(exchange, scratch, size, "the index", received));
  RETURN_IF_ERROR(context.AuthorizeAgain());
  const v1::OpenOptions& open = regions.index_open();
  if (open.file_id().empty() && !formats::IsSeekableFormat(index.bytes)) {
    if (open.sender().empty()) return index;
    return Error(Reason::kWrongSender, "the index is not encrypted, so it has no sender");
  }

  AuditEntry entry = AuditEntry::Within(context.audit, "ReadIndex");
  const Status status = DecryptIndex(context.For(entry), open, purpose, file.key().name(), index);
  if (IsStoreFault(status)) return status;
  entry.Conclude(status);
  RETURN_IF_ERROR(context.state.audit.Record(entry.event));
  RETURN_IF_ERROR(InContext(status, "the index"));
  return index;
}

}  // namespace histone::service
