#ifndef HISTONE_FORMATS_TANKER_PADDING_H_
#define HISTONE_FORMATS_TANKER_PADDING_H_

#include <optional>

#include "formats/stream.h"

namespace histone::formats::tanker {

// The two special padding steps.
inline constexpr uint64_t kPadme = 0;
inline constexpr uint64_t kNoPadding = 1;

// The length of content and filler together, without any marker.
uint64_t PaddedSize(uint64_t content_size, uint64_t step);

Status WriteZeros(uint64_t count, Sink& out);
// Ends content in the way of v6, v7, v8 and v10.
Status WriteMarkerAndFiller(uint64_t filler_size, Sink& out);

// Measures plaintext that ends in a marker and filler. It keeps no content.
class MarkerFinder final : public Sink {
 public:
  Status Write(ByteView bytes) override;

  // How many bytes come before the marker. Fails with kMalformed if there is none.
  StatusOr<uint64_t> ContentSize() const;

 private:
  uint64_t size_ = 0;
  // Set while the last byte other than zero is the marker.
  std::optional<uint64_t> marker_position_;
};

}  // namespace histone::formats::tanker

#endif  // HISTONE_FORMATS_TANKER_PADDING_H_
