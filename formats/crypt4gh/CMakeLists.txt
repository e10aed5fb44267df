target_sources(histone_formats PRIVATE
  body_reader.cc
  contents.cc
  format.cc
  header.cc
  packets.cc
  segments.cc
  splice_plan.cc
  splicer.cc)
