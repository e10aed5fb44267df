target_sources(histone_formats PRIVATE
  ../text_file.cc
  crypt4gh_key.cc
  keyfile.cc
  openssh.cc
  pkcs8.cc
  scan.cc
  unlock.cc)
