#include "formats/keyfile/scan.h"

#include <optional>
#include <utility>
#include <vector>

#include "base/text.h"
#include "crypto/der_key.h"
#include "crypto/encoding.h"
#include "formats/keyfile/crypt4gh_key.h"
#include "formats/keyfile/openssh.h"
#include "formats/keyfile/refusals.h"
#include "formats/text_file.h"

namespace histone::formats::keyfile {
namespace {

using crypto::Secret;

constexpr size_t kNowhere = std::string_view::npos;

// A key, or why something that stands where a key should cannot be read as one.
using Candidates = std::vector<StatusOr<FoundKey>>;

bool Contains(std::string_view text, std::string_view part) { return text.find(part) != kNowhere; }

bool IsSecret(Form form) { return form <= Form::kBareSecret; }

// The forms that their own bytes identify.
std::optional<Form> FormOf(ByteView body) {
  if (IsCrypt4ghRecord(body)) return Form::kCrypt4ghRecord;
  if (IsOpenSshSecretKey(body)) return Form::kOpenSsh;
  if (crypto::ParsePrivateKeyInfo(body)) return Form::kPkcs8;
  if (crypto::ParseEncryptedPrivateKeyInfo(body)) return Form::kLockedPkcs8;
  if (crypto::ParsePublicKeyInfo(body)) return Form::kPublicKeyInfo;
  return std::nullopt;
}

// Keeps a DER key that was cut to 32 bytes from passing for a bare key.
bool StartsLikeDerKey(ByteView body) {
  constexpr std::string_view kCurve25519Oid = "\x30\x05\x06\x03\x2b\x65";
  constexpr std::string_view kPkcsOid = "\x2a\x86\x48\x86\xf7\x0d";
  const std::string_view text = AsText(body);
  return body.front() == 0x30 && (Contains(text, kCurve25519Oid) || Contains(text, kPkcsOid));
}

StatusOr<FoundKey> ReadBlock(std::string_view label, std::string_view base64) {
  std::optional<Secret> body = crypto::DecodeBase64(base64);
  if (const auto form = body ? FormOf(body->Expose()) : std::nullopt) {
    return FoundKey{*form, *std::move(body)};
  }
  if (body && body->size() == crypto::kKeySize) {
    if (StartsLikeDerKey(body->Expose())) return Damaged("it is cut short");
    if (Contains(label, "PRIVATE")) return FoundKey{Form::kBareSecret, *std::move(body)};
    if (Contains(label, "PUBLIC")) return FoundKey{Form::kBarePublic, *std::move(body)};
  }
  if (label.starts_with("RSA ")) return WrongAlgorithm("RSA");
  if (label.starts_with("EC ")) return WrongAlgorithm("ECDSA");
  if (label.starts_with("DSA ")) return WrongAlgorithm("DSA");
  if (label.starts_with("PGP ")) return WrongAlgorithm("OpenPGP");
  if (label.starts_with("AGE ")) return BadKeyFile("this is a file encrypted with age, not a key");
  if (Contains(label, "CERTIFICATE")) {
    return BadKeyFile("this is a certificate, not a key file; give the key itself");
  }
  return Damaged(body ? "its BEGIN and END lines enclose no key of a known form"
                      : "the text between its BEGIN and END lines is not base64");
}

// Removes and returns the next word, in which double quotes protect spaces, as they do in the
// options of authorized_keys.
std::string_view TakeWord(std::string_view& line) {
  size_t size = 0;
  for (bool quoted = false; size < line.size(); ++size) {
    if (!quoted && (line[size] == ' ' || line[size] == '\t')) break;
    if (line[size] == '"' && (size == 0 || line[size - 1] != '\\')) quoted = !quoted;
  }
  const std::string_view word = line.substr(0, size);
  line = Trim(line.substr(size));
  return word;
}

// The blob at the start of `text`. Its size is fixed, so it may be wrapped over several lines.
StatusOr<FoundKey> ReadSshEd25519(std::string_view text) {
  constexpr size_t kDigits = 68;
  size_t digits = 0;
  size_t end = 0;
  while (digits < kDigits && end < text.size()) {
    const size_t word_end = std::min(text.find_first_of(" \t\n", end), text.size());
    digits += word_end - end;
    end = word_end + 1;
  }
  std::optional<Secret> blob = crypto::DecodeBase64(text.substr(0, end));
  if (!blob) return Damaged("the key after ssh-ed25519 is not base64");
  return FoundKey{Form::kSshPublic, *std::move(blob)};
}

void AddSshLines(std::string_view text, Candidates& found) {
  text = Trim(text);  // Once, or each word would cost a pass over the trailing white space.
  for (std::string_view line : NonBlankLines(text)) {
    if (line.starts_with('#')) continue;
    while (!line.empty()) {
      const std::string_view word = TakeWord(line);
      const std::string_view after = Trim(text.substr(word.data() + word.size() - text.data()));
      // Every blob starts with the three zero bytes of a short length.
      if (!IsSshKeyType(word) || !after.starts_with("AAAA")) continue;
      const Status usable = CheckSshKeyType(word);
      found.push_back(usable.ok() ? ReadSshEd25519(after) : usable);
      break;
    }
  }
}

// PEM blocks, wherever their line breaks are, and the SSH lines around them.
Candidates FindBlocksAndSshLines(std::string_view text) {
  constexpr std::string_view kBegin = "-----BEGIN ";
  constexpr std::string_view kDashes = "-----";
  Candidates found;
  while (true) {
    const size_t begin = text.find(kBegin);
    AddSshLines(text.substr(0, begin), found);
    if (begin == kNowhere) return found;
    text.remove_prefix(begin + kBegin.size());
    const std::string_view label = text.substr(0, text.find(kDashes));
    text.remove_prefix(std::min(text.size(), label.size() + kDashes.size()));
    const size_t end = text.find(kDashes);
    if (end == kNowhere || !text.substr(end).starts_with("-----END")) {
      found.emplace_back(Damaged("it is cut short, with a BEGIN line but no END line"));
      continue;
    }
    // `openssl ecparam -genkey` writes these before the key.
    if (label != "EC PARAMETERS") found.push_back(ReadBlock(label, text.substr(0, end)));
    text.remove_prefix(end);
  }
}

// Without its padding, any word of 43 letters would be a key.
std::optional<Secret> BareBase64Key(std::string_view text) {
  std::optional<Secret> key = text.ends_with('=') ? crypto::DecodeBase64(text) : std::nullopt;
  return key && key->size() == crypto::kKeySize && !IsAsciiText(key->Expose()) ? key : std::nullopt;
}

// Nothing marks hex digits or base64 as a key, so they count only in a file that holds nothing
// else.
Candidates FindHexKeys(std::string_view text) {
  Candidates found;
  Secret pending;
  bool ed25519 = false;
  for (std::string_view line : NonBlankLines(text)) {
    if (pending.empty() && line.starts_with(kEd25519Prefix)) {
      ed25519 = true;
      line = Trim(line.substr(kEd25519Prefix.size()));
    }
    std::optional<Secret> bytes = crypto::DecodeHex(line);
    if (!bytes) bytes = BareBase64Key(line);
    if (!bytes || pending.size() + bytes->size() > crypto::kKeySize) return {};
    // Joined, because `xxd -p` breaks its lines after 30 bytes.
    pending = Secret::Join({pending.Expose(), bytes->Expose()});
    if (pending.size() < crypto::kKeySize) continue;
    found.emplace_back(
        FoundKey{std::exchange(ed25519, false) ? Form::kBareEd25519Public : Form::kHex,
                 std::exchange(pending, Secret())});
  }
  return pending.empty() ? std::move(found) : Candidates();
}

Status Unrecognised(std::string_view text, Wanted wanted) {
  text = Trim(text);
  if (text.empty()) return BadKeyFile("the key file is empty");
  if (Contains(text, "AGE-SECRET-KEY-") || text.starts_with("age1") || Contains(text, "\nage1")) {
    return WrongAlgorithm("age");
  }
  if (text.starts_with("PuTTY-User-Key-File")) {
    return BadKeyFile("this is a PuTTY key; export it from PuTTYgen as an OpenSSH key");
  }
  if (Contains(text, "BEGIN SSH2 PUBLIC KEY")) {
    return BadKeyFile("this is an SSH2 public key; convert it with `ssh-keygen -i -f FILE`");
  }
  if (text.find('\0') != kNowhere) {
    return Error(Reason::kBadKeyFile,
                 "this is not a {}, or it is UTF-16 without a byte-order mark; give a key in UTF-8",
                 wanted == Wanted::kSecret ? "secret key file" : "public key");
  }
  if (text.find_first_not_of("0123456789abcdefABCDEF") == kNowhere) {
    return Error(Reason::kBadKeyFile, "a key has 64 hex digits, but this has {}", text.size());
  }
  return BadKeyFile(wanted == Wanted::kSecret
                        ? "this is not a secret key file; give a Crypt4GH, OpenSSH or PKCS#8 key "
                          "file, or 64 hex digits"
                        : "this is not a public key; give a Crypt4GH or PEM public key file, an "
                          "ssh-ed25519 line or 64 hex digits");
}

bool IsEncryptedData(std::string_view file) {
  using std::string_view_literals::operator""sv;
  return file.starts_with("crypt4gh\1\0\0\0"sv) || file.starts_with("age-encryption.org/") ||
         file.starts_with("BEGIN SALTPACK ENCRYPTED");
}

struct Scanned {
  Candidates found;
  // Also when the key is damaged or of no use here: its owner must hear that it got out.
  bool holds_secret = false;
};

// Kubernetes Secrets and web forms keep a key, or its whole file, in base64.
Scanned Scan(ByteView file, bool may_be_base64 = true) {
  const Secret decoded = DecodeText(file);
  const std::string_view text = Trim(AsText(decoded.Expose()));
  Scanned scanned;
  Candidates& found = scanned.found;
  if (const std::optional<Form> form = FormOf(file)) {
    found.emplace_back(FoundKey{*form, Secret(file)});
  } else {
    found = FindBlocksAndSshLines(text);
    if (found.empty()) found = FindHexKeys(text);
  }
  if (found.empty() && may_be_base64) {
    const std::optional<Secret> inner = crypto::DecodeBase64(text);
    if (inner && !inner->empty()) return Scan(inner->Expose(), false);
  }
  scanned.holds_secret =
      Contains(text, "PRIVATE KEY--") || Contains(text, "PRIVATE KEY BLOCK--") ||
      std::ranges::any_of(found, [](const auto& key) { return key.ok() && IsSecret(key->form); });
  return scanned;
}

// Beside a key in another form, such a line may as well be a comment, so it is not guessed at.
bool HasStrayKey(ByteView file) {
  const Secret text = DecodeText(file);
  if (FindBlocksAndSshLines(AsText(text.Expose())).empty()) return false;
  bool is_in_block = false;
  for (const std::string_view line : NonBlankLines(AsText(text.Expose()))) {
    const bool has_dashes = Contains(line, "-----");
    if (has_dashes) is_in_block = !Contains(line, "-----END");
    if (has_dashes || is_in_block || !FindBlocksAndSshLines(line).empty()) continue;
    if (!Scan(AsBytes(line)).found.empty()) return true;
  }
  return false;
}

// At least one.
StatusOr<Candidates> FindCandidates(ByteView file, Wanted wanted, const Limits& limits) {
  if (IsEncryptedData(AsText(file))) {
    return BadKeyFile("this is an encrypted data file, not a key file; are the arguments swapped?");
  }
  if (file.size() > limits.max_key_file_size) {
    return LimitExceeded("the size of the key file", "max_key_file_size", limits.max_key_file_size);
  }
  Scanned scanned = Scan(file);
  if (wanted == Wanted::kPublic && scanned.holds_secret) {
    return BadKeyFile(
        "this file holds a secret key, which must not be shared; give the public key file (often "
        "named .pub) instead");
  }
  if (scanned.found.empty()) return Unrecognised(AsText(DecodeText(file).Expose()), wanted);
  return std::move(scanned.found);
}

}  // namespace

StatusOr<std::vector<FoundKey>> FindPublicKeys(ByteView file, const Limits& limits) {
  ASSIGN_OR_RETURN(Candidates found, FindCandidates(file, Wanted::kPublic, limits));
  if (HasStrayKey(file)) {
    return BadKeyFile(
        "beside its keys, the file has a line of hex or base64 that may be one more; put that in a "
        "file of its own, or a # before it");
  }
  std::vector<FoundKey> keys;
  for (StatusOr<FoundKey>& key : found) {
    if (!key.ok() && found.size() > 1) {
      return InContext(key.status(), fmt::format("key {} of {}", keys.size() + 1, found.size()));
    }
    ASSIGN_OR_RETURN(keys.emplace_back(), std::move(key));
  }
  return keys;
}

StatusOr<FoundKey> FindKey(ByteView file, Wanted wanted, const Limits& limits) {
  ASSIGN_OR_RETURN(Candidates found, FindCandidates(file, wanted, limits));
  if (found.size() > 1) {
    return Error(Reason::kBadKeyFile,
                 "the file holds several keys ({}); put each in a file of its own", found.size());
  }
  StatusOr<FoundKey>& key = found.front();
  if (key.ok() && wanted == Wanted::kSecret && !IsSecret(key->form) && key->form != Form::kHex) {
    return BadKeyFile("this is a public key; give the secret key file that belongs to it");
  }
  return std::move(key);
}

bool HoldsSecretKey(ByteView file) {
  return file.size() <= Limits().max_key_file_size && Scan(file).holds_secret;
}

}  // namespace histone::formats::keyfile
