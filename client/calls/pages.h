#ifndef HISTONE_CLIENT_CALLS_PAGES_H_
#define HISTONE_CLIENT_CALLS_PAGES_H_

#include <vector>

#include "client/calls/messages.h"
#include "client/transport/transport.h"

// The List methods, which answer a page at a time.
namespace histone::client {

// Passes each page to `take`, until the last or until `take` returns false. A page may be empty.
template <typename Response, typename Request, typename Take>
Status ForEachPage(const Operation& operation, std::string_view method, Request request,
                   Take take) {
  constexpr int kLargestPage = 1000;
  request.set_page_size(kLargestPage);
  do {
    ASSIGN_OR_RETURN(const Response page, Call<Response>(operation, method, request));
    ASSIGN_OR_RETURN(const bool wants_more, take(page));
    if (!wants_more) break;
    request.set_page_token(page.next_page_token());
  } while (!request.page_token().empty());
  return OkStatus();
}

// Passes on the `items` of every page, as public types.
template <typename Request, typename Response, typename Item, typename Take>
Status ListEach(const Operation& operation, std::string_view method, const Request& request,
                const google::protobuf::RepeatedPtrField<Item>& (Response::*items)() const,
                const Take& take) {
  return ForEachPage<Response>(operation, method, request,
                               [&](const Response& page) -> StatusOr<bool> {
                                 for (const Item& item : (page.*items)())
                                   RETURN_IF_ERROR(take(FromProto(item)));
                                 return true;
                               });
}

// All that `list` passes to the function that it is given.
template <typename T, typename List>
StatusOr<std::vector<T>> Collect(const List& list) {
  std::vector<T> all;
  RETURN_IF_ERROR(list([&](const T& item) {
    all.push_back(item);
    return OkStatus();
  }));
  return all;
}

}  // namespace histone::client

#endif  // HISTONE_CLIENT_CALLS_PAGES_H_
