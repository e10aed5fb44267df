#include "crypto/pkcs11.h"

#include <p11-kit/p11-kit.h>

#include <algorithm>
#include <array>
#include <mutex>
#include <vector>

#include "base/text.h"
#include "crypto/random.h"

namespace histone::crypto {
namespace {

constexpr CK_ULONG kAesKeySize = 32;
constexpr size_t kGcmNonceSize = 12;
constexpr size_t kGcmTagSize = 16;
constexpr size_t kLongestKeyLabel = 255;
// The CKA_ID of each key that is generated here.
constexpr std::string_view kGeneratedId = "histone";

// PKCS#11 has no const, even for what it only reads.
CK_BYTE* Input(ByteView bytes) { return const_cast<CK_BYTE*>(bytes.data()); }

template <typename T>
CK_ATTRIBUTE Attribute(CK_ATTRIBUTE_TYPE type, T& value) {
  return {type, &value, sizeof(T)};
}

CK_ATTRIBUTE Label(std::string_view label) {
  return {CKA_LABEL, Input(AsBytes(label)), label.size()};
}

CK_GCM_PARAMS GcmParameters(ByteView nonce, ByteView associated) {
  return {Input(nonce),      nonce.size(),      8 * nonce.size(),
          Input(associated), associated.size(), 8 * kGcmTagSize};
}

// A module is initialised for the whole process, so sessions take turns.
std::mutex& ModuleMutex() {
  static std::mutex mutex;
  return mutex;
}

class Session {
 public:
  explicit Session(const TokenKey& key) : key_(key) {}
  Session(const Session&) = delete;
  Session& operator=(const Session&) = delete;

  // The library stays loaded: it may have left threads or handlers behind.
  ~Session() {
    if (session_ != CK_INVALID_HANDLE) module_->C_CloseSession(session_);
    if (module_ != nullptr) module_->C_Finalize(nullptr);
  }

  // Logs in, and returns the keys that have the label: PKCS#11 does not make labels unique.
  StatusOr<std::vector<CK_OBJECT_HANDLE>> Start(const Secret& pin, bool writable) {
    if (key_.key_label.empty() || key_.key_label.size() > kLongestKeyLabel ||
        !IsUtf8(key_.key_label) || !IsUtf8(key_.token_label) || pin.empty()) {
      return Error(Reason::kInvalidArgument,
                   "a key in a token needs a PIN, and a label of 1 to {} bytes of UTF-8",
                   kLongestKeyLabel);
    }
    RETURN_IF_ERROR(LoadModule());
    // A token that has sealed something did exist, so it is only away.
    ASSIGN_OR_RETURN(const CK_SLOT_ID slot,
                     FindToken(writable ? Reason::kNotFound : Reason::kMasterKeyUnavailable));
    RETURN_IF_ERROR(LogIn(slot, pin, writable));
    return FindKeys();
  }

  StatusOr<CK_OBJECT_HANDLE> GenerateKey() {
    CK_BBOOL yes = CK_TRUE;
    CK_BBOOL no = CK_FALSE;
    CK_ULONG size = kAesKeySize;
    std::array attributes{Label(key_.key_label),
                          Attribute(CKA_VALUE_LEN, size),
                          Attribute(CKA_TOKEN, yes),
                          Attribute(CKA_PRIVATE, yes),
                          Attribute(CKA_SENSITIVE, yes),
                          Attribute(CKA_EXTRACTABLE, no),
                          Attribute(CKA_ENCRYPT, yes),
                          Attribute(CKA_DECRYPT, yes),
                          Attribute(CKA_WRAP, no),
                          Attribute(CKA_UNWRAP, no),
                          Attribute(CKA_SIGN, no),
                          Attribute(CKA_VERIFY, no),
                          Attribute(CKA_DERIVE, no),
                          CK_ATTRIBUTE{CKA_ID, Input(AsBytes(kGeneratedId)), kGeneratedId.size()}};
    CK_MECHANISM mechanism{CKM_AES_KEY_GEN, nullptr, 0};
    CK_OBJECT_HANDLE object = CK_INVALID_HANDLE;
    RETURN_IF_ERROR(
        Check("generate a key", module_->C_GenerateKey(session_, &mechanism, attributes.data(),
                                                       attributes.size(), &object)));
    return object;
  }

  bool WasGenerated(CK_OBJECT_HANDLE object) const {
    std::array<char, kGeneratedId.size()> id{};
    CK_ATTRIBUTE attribute = Attribute(CKA_ID, id);
    return module_->C_GetAttributeValue(session_, object, &attribute, 1) == CKR_OK &&
           std::ranges::equal(id, kGeneratedId);
  }

  StatusOr<Bytes> Seal(CK_OBJECT_HANDLE object, ByteView associated, const Secret& secret) {
    RETURN_IF_ERROR(CheckKey(object));
    Bytes box(kGcmNonceSize + secret.size() + kGcmTagSize);
    const MutableByteView nonce = MutableByteView(box).first(kGcmNonceSize);
    FillRandom(nonce);
    CK_GCM_PARAMS parameters = GcmParameters(nonce, associated);
    CK_MECHANISM gcm{CKM_AES_GCM, &parameters, sizeof(parameters)};
    RETURN_IF_ERROR(Check("use AES-GCM", module_->C_EncryptInit(session_, &gcm, object)));
    CK_ULONG size = box.size() - kGcmNonceSize;
    RETURN_IF_ERROR(
        Check("encrypt", module_->C_Encrypt(session_, Input(secret.Expose()), secret.size(),
                                            &box[kGcmNonceSize], &size)));
    return box;
  }

  StatusOr<std::optional<Secret>> Open(CK_OBJECT_HANDLE object, ByteView associated, ByteView box) {
    if (box.size() <= kGcmNonceSize + kGcmTagSize) return std::nullopt;
    Secret plain;
    ASSIGN_OR_RETURN(const CK_RV result, Decrypt(object, associated, box, plain));
    if (result == CKR_OK) {
      RETURN_IF_ERROR(CheckKey(object));
      return plain;
    }
    // Modules do not agree on a code for a wrong tag, and some use one for a fault. So the key is
    // wrong only if the device can open what it has just sealed.
    const StatusOr<Bytes> trial = Seal(object, associated, Secret(kAesKeySize));
    if (HasReason(trial.status(), Reason::kInvalidArgument)) return std::nullopt;
    RETURN_IF_ERROR(trial.status());
    ASSIGN_OR_RETURN(const CK_RV again, Decrypt(object, associated, *trial, plain));
    RETURN_IF_ERROR(Check("decrypt", again));
    return std::nullopt;
  }

 private:
  StatusOr<CK_RV> Decrypt(CK_OBJECT_HANDLE object, ByteView associated, ByteView box,
                          Secret& opened) {
    CK_GCM_PARAMS parameters = GcmParameters(box.first(kGcmNonceSize), associated);
    CK_MECHANISM gcm{CKM_AES_GCM, &parameters, sizeof(parameters)};
    RETURN_IF_ERROR(Check("use AES-GCM", module_->C_DecryptInit(session_, &gcm, object)));
    const ByteView sealed = box.subspan(kGcmNonceSize);
    // Some modules want room for the tag too.
    Secret plain(sealed.size());
    CK_ULONG size = plain.size();
    const CK_RV result = module_->C_Decrypt(session_, Input(sealed), sealed.size(),
                                            plain.ExposeForWriting().data(), &size);
    if (result != CKR_OK) return result;
    if (size != sealed.size() - kGcmTagSize) return CKR_ENCRYPTED_DATA_LEN_RANGE;
    opened = Secret(plain.Expose().first(size));
    return CKR_OK;
  }

  Status Check(std::string_view action, CK_RV result) const {
    if (result == CKR_OK) return OkStatus();
    return Error(Reason::kMasterKeyUnavailable, "cannot {} with token {}: {} (PKCS#11 error {:#x})",
                 action, Quoted(key_.token_label), p11_kit_strerror(result), result);
  }

  Status LoadModule() {
    std::error_code ignored;
    const std::filesystem::path path = std::filesystem::absolute(key_.module, ignored);
    p11_kit_be_quiet();
    CK_FUNCTION_LIST* module = p11_kit_module_load(path.c_str(), P11_KIT_MODULE_UNMANAGED);
    if (module == nullptr) {
      const char* cause = p11_kit_message();
      return Error(Reason::kMasterKeyUnavailable,
                   "cannot load the PKCS#11 module {} ({}); check --pkcs11-module",
                   Quoted(path.native()), Printable(cause == nullptr ? "no cause given" : cause));
    }
    RETURN_IF_ERROR(Check("start the PKCS#11 module", module->C_Initialize(nullptr)));
    module_ = module;
    return OkStatus();
  }

  StatusOr<CK_SLOT_ID> FindToken(Reason if_absent) const {
    CK_ULONG size = 0;
    RETURN_IF_ERROR(Check("list slots", module_->C_GetSlotList(CK_TRUE, nullptr, &size)));
    std::vector<CK_SLOT_ID> slots(size);
    RETURN_IF_ERROR(Check("list slots", module_->C_GetSlotList(CK_TRUE, slots.data(), &size)));
    slots.resize(size);
    std::erase_if(slots, [&](CK_SLOT_ID slot) {
      CK_TOKEN_INFO token{};
      return module_->C_GetTokenInfo(slot, &token) != CKR_OK ||
             (token.flags & CKF_TOKEN_INITIALIZED) == 0 ||
             Trim(AsText(token.label)) != key_.token_label;
    });
    if (slots.size() == 1) return slots.front();
    return Error(slots.empty() ? if_absent : Reason::kNotFound,
                 "the PKCS#11 module has {} token labelled {}",
                 slots.empty() ? "no" : "more than one", Quoted(key_.token_label));
  }

  Status LogIn(CK_SLOT_ID slot, const Secret& pin, bool writable) {
    const CK_FLAGS flags = CKF_SERIAL_SESSION | (writable ? CKF_RW_SESSION : 0);
    RETURN_IF_ERROR(
        Check("open a session", module_->C_OpenSession(slot, flags, nullptr, nullptr, &session_)));
    const CK_RV result = module_->C_Login(session_, CKU_USER, Input(pin.Expose()), pin.size());
    if (result == CKR_PIN_INCORRECT || result == CKR_PIN_INVALID || result == CKR_PIN_LEN_RANGE) {
      return Error(Reason::kWrongPassphrase,
                   "token {} refused the PIN, which was tried once (a token locks after a few "
                   "wrong ones)",
                   Quoted(key_.token_label));
    }
    if (result == CKR_PIN_LOCKED || result == CKR_PIN_EXPIRED) {
      return Error(Reason::kWrongPassphrase,
                   "token {} refused the PIN as locked or expired; have its security officer set a "
                   "new one",
                   Quoted(key_.token_label));
    }
    return Check("log in", result);
  }

  StatusOr<std::vector<CK_OBJECT_HANDLE>> FindKeys() {
    CK_OBJECT_CLASS object_class = CKO_SECRET_KEY;
    CK_KEY_TYPE type = CKK_AES;
    std::array wanted{Attribute(CKA_CLASS, object_class), Attribute(CKA_KEY_TYPE, type),
                      Label(key_.key_label)};
    RETURN_IF_ERROR(
        Check("find the key", module_->C_FindObjectsInit(session_, wanted.data(), wanted.size())));
    std::vector<CK_OBJECT_HANDLE> objects;
    for (;;) {
      CK_OBJECT_HANDLE object = CK_INVALID_HANDLE;
      CK_ULONG found = 0;
      RETURN_IF_ERROR(Check("find the key", module_->C_FindObjects(session_, &object, 1, &found)));
      if (found == 0) break;
      objects.push_back(object);
    }
    RETURN_IF_ERROR(Check("find the key", module_->C_FindObjectsFinal(session_)));
    return objects;
  }

  Status CheckKey(CK_OBJECT_HANDLE object) const {
    CK_BBOOL sensitive = CK_FALSE;
    CK_BBOOL extractable = CK_TRUE;
    CK_ULONG size = 0;
    std::array attributes{Attribute(CKA_SENSITIVE, sensitive),
                          Attribute(CKA_EXTRACTABLE, extractable), Attribute(CKA_VALUE_LEN, size)};
    RETURN_IF_ERROR(Check(
        "examine the key",
        module_->C_GetAttributeValue(session_, object, attributes.data(), attributes.size())));
    if (sensitive != CK_FALSE && extractable == CK_FALSE && size == kAesKeySize) return OkStatus();
    return Error(Reason::kInvalidArgument,
                 "key {} in token {} is not a sensitive, non-extractable AES-256 key; name a new "
                 "label to have one generated",
                 Quoted(key_.key_label), Quoted(key_.token_label));
  }

  const std::lock_guard<std::mutex> turn_{ModuleMutex()};
  const TokenKey& key_;
  CK_FUNCTION_LIST* module_ = nullptr;
  CK_SESSION_HANDLE session_ = CK_INVALID_HANDLE;
};

}  // namespace

StatusOr<Bytes> SealInToken(const TokenKey& key, const Secret& pin, ByteView associated,
                            const Secret& secret) {
  Session session(key);
  ASSIGN_OR_RETURN(const auto objects, session.Start(pin, /*writable=*/true));
  if (objects.size() > 1) {
    return Error(Reason::kInvalidArgument,
                 "token {} has more than one AES key labelled {}; name a new label",
                 Quoted(key.token_label), Quoted(key.key_label));
  }
  ASSIGN_OR_RETURN(const CK_OBJECT_HANDLE object,
                   objects.empty() ? session.GenerateKey() : objects.front());
  return session.Seal(object, associated, secret);
}

StatusOr<bool> WasGeneratedInToken(const TokenKey& key, const Secret& pin) {
  Session session(key);
  // As for the sealing that follows, so that an absent token gives the same error.
  ASSIGN_OR_RETURN(const auto objects, session.Start(pin, /*writable=*/true));
  return std::ranges::any_of(objects,
                             [&](CK_OBJECT_HANDLE object) { return session.WasGenerated(object); });
}

StatusOr<std::optional<Secret>> OpenInToken(const TokenKey& key, const Secret& pin,
                                            ByteView associated, ByteView box) {
  Session session(key);
  ASSIGN_OR_RETURN(const auto objects, session.Start(pin, /*writable=*/false));
  if (objects.empty()) {
    return Error(Reason::kNotFound, "token {} has no AES key {}", Quoted(key.token_label),
                 Quoted(key.key_label));
  }
  for (const CK_OBJECT_HANDLE object : objects) {
    ASSIGN_OR_RETURN(std::optional<Secret> secret, session.Open(object, associated, box));
    if (secret) return secret;
  }
  return std::nullopt;
}

}  // namespace histone::crypto
