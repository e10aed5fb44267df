apiVersion: v2
name: histone
description: Keeps a genomic archive's reader secret keys and does everything that needs them
type: application
version: 0.2.0
appVersion: 0.2.0
# gRPC probes are stable from this release on.
kubeVersion: ">=1.27.0-0"
keywords: [crypt4gh, genomics, key-management]
