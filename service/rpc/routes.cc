#include "service/files/decrypt.h"
#include "service/files/encrypt.h"
#include "service/files/headers.h"
#include "service/files/splice.h"
#include "service/keyring/keys.h"
#include "service/rpc/route.h"

namespace histone::service {
namespace {

constexpr Route::Audit kAlways = Route::Audit::kAlways;
constexpr Route::Audit kRefusals = Route::Audit::kRefusals;
constexpr Permissions kPassOn = may::kRewrapToGranted | may::kMoveFrom;

// For an operation that returns the key, in an RPC whose response wraps it.
template <typename Request, typename Response, typename Operation>
Route KeyRoute(std::string_view method, Permissions needs, Route::Audit audit,
               Operation operation) {
  return Unary<Request>(
      fmt::format("histone.v1.KeyService/{}", method), needs, audit,
      [operation](const Context& context, Request& request) -> StatusOr<Response> {
        Response response;
        ASSIGN_OR_RETURN(*response.mutable_key(), operation(context, request));
        return response;
      });
}

}  // namespace

std::vector<Route> HistoneRoutes() {
  using namespace v1;  // NOLINT(google-build-using-namespace): the table names little else.
  return {
      KeyRoute<CreateKeyRequest, CreateKeyResponse>("CreateKey", may::kManageKeys, kAlways,
                                                    CreateKey),
      KeyRoute<ImportKeyRequest, ImportKeyResponse>("ImportKey", may::kManageKeys, kAlways,
                                                    ImportKey),
      KeyRoute<GetKeyRequest, GetKeyResponse>("GetKey", may::kSeeKeys, kRefusals, GetKey),
      Unary<ListKeysRequest>("histone.v1.KeyService/ListKeys", may::kSeeKeys, kRefusals, ListKeys),

      Unary<DecryptHeaderRequest>("histone.v1.HeaderService/DecryptHeader", may::kInspect, kAlways,
                                  DecryptHeader),
      Unary<AddRecipientsRequest>("histone.v1.HeaderService/AddRecipients", kPassOn, kAlways,
                                  AddRecipients),
      Unary<RewrapRequest>("histone.v1.HeaderService/Rewrap", kPassOn, kAlways, Rewrap),
      Unary<PlanSpliceRequest>("histone.v1.HeaderService/PlanSplice", kPassOn, kAlways, PlanSplice),

      Streaming("histone.v1.FileService/Decrypt", may::kReadPlaintext, Decrypt),
      Streaming("histone.v1.FileService/Encrypt", may::kWriteTo, Encrypt),
      Streaming("histone.v1.FileService/Splice", kPassOn, Splice),
  };
}

}  // namespace histone::service
