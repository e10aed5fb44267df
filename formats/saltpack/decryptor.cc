#include <utility>

#include "formats/framing.h"
#include "formats/saltpack/armor.h"
#include "formats/saltpack/format.h"
#include "formats/saltpack/packet_parser.h"

namespace histone::formats::saltpack {
namespace {

namespace nacl = crypto::nacl;

class BinaryDecryptor final : public Decryptor {
 public:
  BinaryDecryptor(ReadOptions options, bool was_armored)
      : options_(std::move(options)), was_armored_(was_armored) {}

  Status Write(ByteView bytes) override {
    while (!parser_ && FillTo(start_, header_size_, bytes)) RETURN_IF_ERROR(MeasureOrOpen());
    while (!bytes.empty()) {
      if (ended_) {
        return Error(Reason::kMalformed,
                     "the file goes on after the final packet of its saltpack message; if files "
                     "were joined, split them");
      }
      const StatusOr<bool> is_whole = parser_->Parse(bytes, *filling_);
      if (!is_whole.ok()) return FailAfterPending(is_whole.status());
      if (*is_whole) RETURN_IF_ERROR(TakePacket());
    }
    return OkStatus();
  }

  Status Finish() override {
    if (ended_) return OkStatus();
    if (!parser_) return CutShortHeader(start_);
    return FailAfterPending(
        Error(Reason::kCutShort,
              "the file is cut short: packet {} is missing or incomplete; fetch it again",
              parser_->number()));
  }

  std::optional<size_t> header_size() const override {
    return parser_ ? std::optional(header_size_) : std::nullopt;
  }

 private:
  Status MeasureOrOpen() {
    ByteCursor in(start_);
    const msgpack::Head head = msgpack::TakeHead(in);
    if (head.kind != msgpack::Kind::kBinary) {
      return Error(Reason::kMalformed, "the message does not start with a saltpack header");
    }
    if (!in.ok()) {
      ++header_size_;
      return OkStatus();
    }
    if (in.rest().size() < head.body_size) return ExpectHeader(start_.size() + head.body_size);
    ASSIGN_OR_RETURN(header_, UnsealHeader(in.rest(), options_.keys, options_.open));
    parser_.emplace(header_, options_.open.limits, options_.workspace);
    return OkStatus();
  }

  Status ExpectHeader(uint64_t size) {
    if (const uint64_t limit = options_.open.limits.max_header_size; size > limit) {
      return LimitExceeded(fmt::format("a saltpack header of {} bytes", size), "max_header_size",
                           limit);
    }
    header_size_ = size;
    return size > kChunkSize ? options_.workspace.Reserve(size) : OkStatus();
  }

  Status TakePacket() {
    Packet& packet = *filling_;
    packet.StartDigest(header_.session);
    RETURN_IF_ERROR(ReleaseIfPending(*waiting_));
    // The first packet opens the file, the last ends it, and an oversized one gets no twin.
    if (packet.number == 0 || packet.is_final || packet.box_size > kFullBoxSize) {
      return ReleaseIfPending(packet);
    }
    std::swap(filling_, waiting_);
    return OkStatus();
  }

  // So that the first fault in the file is the one reported.
  Status FailAfterPending(const Status& failure) {
    RETURN_IF_ERROR(ReleaseIfPending(*waiting_));
    return failure;
  }

  Status ReleaseIfPending(Packet& packet) {
    if (!packet.is_pending()) return OkStatus();
    const crypto::Mac expected = nacl::Auth(header_.mac_key, packet.TakeDigest());
    if (!crypto::ConstantTimeEqual(expected, packet.authenticator) ||
        !nacl::Open(header_.session.payload_key, packet.nonce(), packet.box(), packet.chunk())) {
      return DamagedPacket(packet.number);
    }
    const bool may_be_empty =
        packet.is_final && (header_.session.version == Version::k1 || packet.number == 0);
    if (packet.chunk().empty() && !may_be_empty) {
      return Error(Reason::kMalformed,
                   "packet {} is empty, which saltpack version 2 allows only in an empty message",
                   packet.number);
    }
    if (packet.number == 0) {
      ASSIGN_OR_RETURN(out_, options_.on_opened(opened_.emplace(TakeFacts())));
    }
    ended_ = packet.is_final;
    return packet.chunk().empty() ? OkStatus() : out_->Write(packet.chunk());
  }

  HeaderFacts TakeFacts() {
    HeaderFacts facts{.format = std::string(NameOf(header_.session.version)),
                      .packet_count = header_.recipient_count,
                      .opened_packet_count = 1,
                      .data_keys = {header_.session.payload_key},
                      .proves_completeness = true};
    if (!was_armored_) facts.header = std::exchange(start_, {});
    if (header_.claimed_sender) facts.writers.push_back(*header_.claimed_sender);
    return facts;
  }

  const ReadOptions options_;
  const bool was_armored_;

  Bytes start_;
  size_t header_size_ = 1;  // A lower bound, until `parser_` is set.
  UnsealedHeader header_;
  std::optional<PacketParser> parser_;
  std::optional<OpenedHeader> opened_;
  Sink* out_ = nullptr;

  std::array<Packet, 2> packets_;
  Packet* filling_ = &packets_.front();
  Packet* waiting_ = &packets_.back();
  bool ended_ = false;
};

class ArmoredDecryptor final : public Decryptor {
 public:
  explicit ArmoredDecryptor(const ReadOptions& options) : binary_(options, true) {}

  Status Write(ByteView bytes) override { return armor_.Write(bytes); }
  Status Finish() override { return armor_.Finish(); }
  std::optional<size_t> header_size() const override { return 0; }

 private:
  BinaryDecryptor binary_;
  ArmorDecoder armor_{binary_};
};

}  // namespace

bool HasName(std::string_view name) {
  return name == NameOf(Version::k1) || name == NameOf(Version::k2);
}

Verdict Recognizes(ByteView start, bool is_whole) {
  const Verdict binary = RecognizesHeader(start, is_whole);
  return binary != Verdict::kNo ? binary : RecognizesArmor(start, is_whole);
}

std::unique_ptr<Decryptor> NewMessageDecryptor(ByteView start, const ReadOptions& options) {
  if (RecognizesHeader(start, true) == Verdict::kNo)
    return std::make_unique<ArmoredDecryptor>(options);
  return std::make_unique<BinaryDecryptor>(options, false);
}

}  // namespace histone::formats::saltpack
