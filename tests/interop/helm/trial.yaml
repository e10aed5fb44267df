# A passphrase, no TLS, SDA's plaintext ports, and every optional object left out.
masterKey: {existingSecret: histone-master-key, keyFiles: [], passphraseFiles: [passphrase]}
storage: {sqlite: {existingClaim: mine}}
callers: {insecurePlaintextRole: rewrap-any}
sda: {enabled: true}
metrics: {enabled: false}
networkPolicy: {enabled: false}
serviceAccount: {create: false}
