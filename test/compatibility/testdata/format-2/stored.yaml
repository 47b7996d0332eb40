# All that an install stores for apps, providers, passkeys and invitations, with its expiry times moved to 2200.
# Its keys and passwords are samples, made for this test alone.
apiVersion: keyturn.dev/v1alpha1
kind: AuthRole
metadata:
  name: admin
  uid: 7364450f-1323-4fca-85eb-8c71c748b0b3
spec:
  requireMFA: true
---
apiVersion: keyturn.dev/v1alpha1
kind: AuthRole
metadata:
  name: viewer
  uid: f4c37d75-df2a-47d6-874a-88642255438b
spec: {}
---
apiVersion: keyturn.dev/v1alpha1
kind: User
metadata:
  name: paula
  uid: 479218f4-b10d-420c-8ab8-367fc13ef6c6
spec:
  passwordless: true
  roles:
  - admin
---
apiVersion: keyturn.dev/v1alpha1
kind: User
metadata:
  name: quinn
  uid: 49658b83-271e-4c1d-9f1c-4f7a274ba143
spec: {}
---
apiVersion: keyturn.dev/v1alpha1
kind: User
metadata:
  name: rita
  uid: e7a1d20d-a9c7-4596-b026-4728799c1f1a
spec: {}
---
apiVersion: keyturn.dev/v1alpha1
kind: User
metadata:
  labels:
    keyturn.dev/provider: corp
  name: upstream-db92a4fd6a6de3be322dc8434159e85e
  uid: 842584c5-9245-4c55-980b-07cf94c211ba
spec:
  email: ada@example.test
  identities:
  - provider: corp
    subject: "1001"
  passwordless: true
  subject: 318bfb2a-14e9-471c-9467-c98f01dcd526
  username: ada
---
apiVersion: keyturn.dev/v1alpha1
kind: SigningKey
metadata:
  name: default
  uid: 47b4ae79-0290-4820-983b-261477fb25fa
spec:
  algorithm: RS256
  publishAhead: 10m
  retainFor: 24h
  rotateEvery: 720h
---
apiVersion: keyturn.dev/v1alpha1
kind: OAuthClient
metadata:
  name: supplied
  uid: 6342a498-d461-457f-8905-2e6efe64ad61
spec:
  redirectURIs:
  - https://app.example.test/callback
  secretRef:
    key: secret
    name: supplied
---
apiVersion: keyturn.dev/v1alpha1
kind: OAuthClient
metadata:
  name: wiki
  uid: 75756a03-3967-4161-ae76-cdad5070249b
spec:
  redirectURIs:
  - https://app.example.test/callback
---
apiVersion: keyturn.dev/v1alpha1
kind: IdentityProvider
metadata:
  name: corp
  uid: 83af8ff7-8fbf-4f90-8a68-f7b199f25339
spec:
  allow:
    everyone: true
  oidc:
    caBundle: LS0tLS1CRUdJTiBDRVJUSUZJQ0FURS0tLS0tCk1JSURTRENDQWpDZ0F3SUJBZ0lRRVAvbWQ5NzBIeXNkQlRwdXpET2YwREFOQmdrcWhraUc5dzBCQVFzRkFEQVMKTVJBd0RnWURWUVFLRXdkQlkyMWxJRU52TUNBWERUY3dNREV3TVRBd01EQXdNRm9ZRHpJd09EUXdNVEk1TVRZdwpNREF3V2pBU01SQXdEZ1lEVlFRS0V3ZEJZMjFsSUVOdk1JSUJJakFOQmdrcWhraUc5dzBCQVFFRkFBT0NBUThBCk1JSUJDZ0tDQVFFQXhjbDY5Uk9KZHhqTitNSlpuYkZyWXh5UW9vQURDc0o2VkRrdU15TlFJaXgvSGsxNU5rL3UKRnlCWDFNZSsrYUVwR21ZM1JJWTRmVXZFTHFUL3NydkFIc1RYd1ZWU3R0TWNZOHBjQUZtWFNxbzN4NE11VVRHLwpqQ1gzVmZ0ajByM0VNNU04SW1ZMXJ6QS9qcVRUTEpnMDByRCtEbXVEQUJjcVF2b1h3L1JWOHcxeVRSaTVCUG9ICkRGRC9BV1R0L1lnTXZrMWwyWXEveEk4VmJNVUlwakJvR1h4V3NTZXZRNWkyczFtazkveVp6dTBZc3AxdFRsekQKcU9QYTR5c0ZqQml0ZFhpd2Z4anh0djVuWHFPQ1A1cmhlS08wc1dMazBmZXRNcDFPVjVKU0pNQUp3NmMyWk1rbApVMldNcUFFcFJqZEUvdkhmSXVOZyt5R2FSUnFJMDdOWlJRSURBUUFCbzRHWE1JR1VNQTRHQTFVZER3RUIvd1FFCkF3SUNwREFUQmdOVkhTVUVEREFLQmdnckJnRUZCUWNEQVRBUEJnTlZIUk1CQWY4RUJUQURBUUgvTUIwR0ExVWQKRGdRV0JCUVI1UUl6bWFjbXc3OFpJMUM0TVh3N1Ewd0oxakE5QmdOVkhSRUVOakEwZ2d0bGVHRnRjR3hsTG1OdgpiWUlOS2k1bGVHRnRjR3hsTG1OdmJZY0Vmd0FBQVljUUFBQUFBQUFBQUFBQUFBQUFBQUFBQVRBTkJna3Foa2lHCjl3MEJBUXNGQUFPQ0FRRUFDclJOZ2lpb1VEenhRZnRkMGZ3T2E2aVJSY1BhbXBaUkR0dWFGNjh5TkhvTldiT3UKTFV3YzA1ZU9XeFJxM2lBQkdTazJ4ZytGWE0zRERlVzRIaEFoQ0ZwdHE3amJWWis0Smo2SGVKRzltWVJhdEF4UgpZL2RFcGEwRDBFSGhEeHhWZzZVektPWEIzNTVuMElldEdFL2FXdnlUVjlTaURzNlFzYUM1N1E5cXExL21pdHg1CjJHRkJvYXBvbDlMNUZ4Q2M3N2J6dHpLOENwTHVqa0JpMjVWazZHQUZibDI3b3BMZnB5eGtNK3JYL1Q2TVhDUE8KNi9ZQmFjTlo3ZmYxLzU3RXRnNGk1bU5BNnViQ3B1YzRHaTlvWXFDTk5vaGZ0cjJsa0pyN1JFZERSNk9XMGxzTApyRjdyNGdVbktlQzdtWUlIMXp5cFk3bGFza29waUxGQWZlOTZLZz09Ci0tLS0tRU5EIENFUlRJRklDQVRFLS0tLS0K
    clientID: keyturn
    clientSecretRef:
      key: stand-in
      name: upstream
    issuer: https://127.0.0.1:33479
  recheckEvery: 99999h
  roleMappings:
  - group: staff
    roles:
    - viewer
  sessionTTL: 99999h
---
apiVersion: keyturn.dev/v1alpha1
kind: AccessPolicy
metadata:
  name: app
  uid: 1604ca36-41c5-4da6-98c9-f6130b8af57a
spec:
  rules:
  - anyRoles:
    - admin
    paths:
    - /admin
  - {}
---
apiVersion: v1
data:
  format: MQ==
  keyring: eyJrZXlzIjpbeyJpZCI6IlpIaG5MREhodmllOGVWUF9FOHhoRGtlRjVGMFlWdFBtc2VCM0g4VEZoY2siLCJhbGdvcml0aG0iOiJSUzI1NiIsInN0YXRlIjoiQWN0aXZlIiwic2luY2UiOiIyMDI2LTEyLTIwVDA3OjM4OjQ0LjE2OTY2NjE1MVoiLCJtYXRlcmlhbCI6Ik1JSUV2UUlCQURBTkJna3Foa2lHOXcwQkFRRUZBQVNDQktjd2dnU2pBZ0VBQW9JQkFRRE5CMXQzME5tdlJpNk0wdjdqeDIvWU4ySjJhUmNMQUtaM05qQmRHZzZqdktwQ1poanRucUE5VFdrM3FXNVgva3V1YURlMTN2WUZ5RW9rak10M2ZRMVR0Q0hNcStQYktSZFJoUUM2aFpZYlVoRVNFeElLUitqVC8xOWh3WmJvRERXSUc0YzNRR0ZxYjl5MHA1VXR5QzVGdEV3ZCswVkZkVEcwa3JmV1dYenVHeXVyYWcweWUrWWR0SFc0ZXAzb3F5ZTMvMzNVMnhidEdabWRoN01EdW5ZM2Q3L1c0MmdVSTltVGVrVzlkbG5BVUV2c0RJZ1BnVDVUaUVmdVRUSTRxTytsMzgwUHN4SmlLSGY3Z1RiTTVDY3Q3QXoyMlJZTC9RVjNxTUQ5ZFFPbm8vcTlBd3MvbEZzbmwveERaWFp3eEhKTnRDd05MUWx6elMzaEd2eU9DcGxIQWdNQkFBRUNnZ0VBWENKYXdiaDZJakFWR2haMUVWSGRtbG1sSnhYcGszbXExTFptdkdmSnZWMjZXeFU3VFlpemRHalZoL3hkQ0REUHZLTzdxVUIwNlR0TXlpajFCQkNQalJaTS9BY2dZU3VSZllJWnhqZmlzUXRMZllaUlhJcGMvK3RwNXVtU1VWdXZNS2RDTjV0NFMxYlNaT0pNQU9OTW0raytMVmp0azUxckJUekxYUWtnd1hSbzZLSDJKYWZUblZUZGE5LzJkR1pZdjgrT2lGRlQ3eENUVVd3MU92UTFJVW5kOWNDa2pMbWhqOEpmNHZ3WkVacVlCd081dktDS2ozTXlKVVNHSDFteGRSYkcwT2wvQzZHS1loaDR4MkxES0FoaXJacDV4MkF3ZnkzV3lMMjVmQlFKNGFwN2oxSkZvelpVTkdPeVpjbFpSdTJWdWJvSExEUjZTcmNVNnE1YWtRS0JnUURXUTgzYjZ0S0dHS0xVcytNa1hBZHhuczJVYjcwT2JRa0R6aU8vOUtxK2JHa3FDdXhxc0g3U2IrYTZTdDZ6dXFpelJUNzNKWFNkMU1NK2wzU1Y1SlRncUtTWk5ETmFOUjNyWi9pRXJEckVVcFlPQlVnQnBqMHFXbFNhMjgwdkdRa1g0UThDTTFXby9GVW85bWRvL2tQREM4aTYvMDg2OVpGVFh5SFFONk5OOFFLQmdRRDA5di9PaExzN1NLQ25ibE1XYnducXcrV0tVU09CNEJMdHlaYUNJd2RhMzhzSFlINVkrOXFmcU5EN2Z1K1phNlNadnZMZU0zVzQvSTJTcEl3aFZIVkUzekpMSktQQk9Vbkx4MWFuWkwzS281R0ludVl5dXoydm9aZDI0bk8wRlZrYkNxNW0xVjdMSitiUyswaUR5SkhndndMVStnZzhYNlhURUxGdXN0SUN0d0tCZ0RmU1BtV1hEZlhsb1RadER6WS95NmlzU0w3dFJZSG1vanlkamU3S25Wa3pBVXIwd1pjaUdFaFc0dk9SNGVkTkwvcFVoZ3o1Y3lKVGRmSnVudThXT0RzM2RIcDlnUXQxWHpBZlREMjBhVE1RbVF0YUVPSnRIdTVUemtyeURNakNhdjRQb2t0ZWVHaW9KTCtoUWx1Mk1vMDBHcjJ0R2tVd0NRYUJlRnU0d3hEaEFvR0JBT0tEMTgxbXpSOG5yRzdHUkl4MUJ1MlFVWndTSlV3K0lDTERpcW94cStackZIbHd6OFNHdHdWMS9ERGlrcm9DWUlWT25aTzhiL29yaHRuMzBDQXQwZlpxa1Q0TTFtT2hEczBoT2M2MkNBM3VMRy94eHhsWUxOVlFEaGYvbEZBTWdZWFEzYTMzVloxeit5eFM4aDN5QkhxWEJnNWNXZXRCNHJ1R0x4d1d2TDJIQW9HQUh0b1lsM1BxbTd3REg3cHJzTjdOK1lZL1RMbkpSL042Zi9XdWlhQS9oNTNoaVF5WXArcHBTd1NIT3M5QitpcFJIZWxDQUIrUGdOK05qSHVPVnVQSkJrME41anNSdGZkOUxLb2ZoNUhOOTdyczUwUUtsSFBiK3hWQkRYdWdjaVcwOGlKT2RlcUFhbGxHdXNVbWZ6V2NvOEl4RXZDdmNsWXRvbmdMamswdHIvQT0ifV19
kind: Secret
metadata:
  labels:
    keyturn.dev/secret: signing-key
  name: default-signing-key
  ownerReferences:
  - apiVersion: keyturn.dev/v1alpha1
    controller: true
    kind: SigningKey
    name: default
    uid: 47b4ae79-0290-4820-983b-261477fb25fa
  uid: df5d923f-7562-471c-bef6-c7b4414112c5
type: Opaque
---
apiVersion: v1
data:
  format: MQ==
  tls.crt: LS0tLS1CRUdJTiBDRVJUSUZJQ0FURS0tLS0tCk1JSUJnekNDQVNtZ0F3SUJBZ0lVQ04yTUNOdy8rcFNkWHh2YVlJV0syT09UeDRjd0NnWUlLb1pJemowRUF3SXcKSFRFYk1Ca0dBMVVFQXhNU1MyVjVkSFZ5YmlCM1pXSm9iMjlySUVOQk1DQVhEVEkyTVRJeU1EQTJNemcwTkZvWQpEekl3TlRZeE1qRXlNRGN6T0RRMFdqQWRNUnN3R1FZRFZRUURFeEpMWlhsMGRYSnVJSGRsWW1odmIyc2dRMEV3CldUQVRCZ2NxaGtqT1BRSUJCZ2dxaGtqT1BRTUJCd05DQUFSamgvV3lBQ0FiK2ZEVW1wOHRMQUt0Q0p5TFNrdjQKQ3ZTYlh3VmMxbW1DNy9aOVBuTmwrZHY5R0pzdDBGYlhrZmhSaHl2YjhRYUE2amk2V2xkMjU5ek1vMFV3UXpBTwpCZ05WSFE4QkFmOEVCQU1DQWdRd0VnWURWUjBUQVFIL0JBZ3dCZ0VCL3dJQkFEQWRCZ05WSFE0RUZnUVUrVzgzCkhCVUFUbWM1K2crWXFKbjZWL3I0elNnd0NnWUlLb1pJemowRUF3SURTQUF3UlFJaEFMZ2dYaXhmOHd6YnY0dEkKTGl2ekY4U0lPeG9HMlg4Vm5IZVZEOTVEc0htVUFpQTM3eGd6ZHZPQ2Z2T1VZR05HZ0pnRTltc0E2VXJFSStuKwpDSlVPZ2VDam1BPT0KLS0tLS1FTkQgQ0VSVElGSUNBVEUtLS0tLQo=
  tls.key: LS0tLS1CRUdJTiBQUklWQVRFIEtFWS0tLS0tCk1JR0hBZ0VBTUJNR0J5cUdTTTQ5QWdFR0NDcUdTTTQ5QXdFSEJHMHdhd0lCQVFRZzc1b3JkMEFQM2IzZW9vak0KVjZOdTIvcXk5S0V5enh2cGlCZzJUT3l3Z0hXaFJBTkNBQVJqaC9XeUFDQWIrZkRVbXA4dExBS3RDSnlMU2t2NApDdlNiWHdWYzFtbUM3L1o5UG5ObCtkdjlHSnN0MEZiWGtmaFJoeXZiOFFhQTZqaTZXbGQyNTl6TQotLS0tLUVORCBQUklWQVRFIEtFWS0tLS0tCg==
kind: Secret
metadata:
  labels:
    keyturn.dev/secret: ca
  name: keyturn-ca
  uid: b0a25815-f6e3-45cd-9d3c-7ade39678b47
type: Opaque
---
apiVersion: v1
data:
  format: MQ==
  secret: 1JUwwNalVozlS+AZuH6Q6Qhg4kknzsmmpTeEABVw020=
kind: Secret
metadata:
  labels:
    keyturn.dev/secret: server-secret
  name: keyturn-server-secret
  uid: 20961e93-960b-4f92-aa70-8fd112d11c37
type: Opaque
---
apiVersion: v1
data:
  ca.crt: LS0tLS1CRUdJTiBDRVJUSUZJQ0FURS0tLS0tCk1JSUJnekNDQVNtZ0F3SUJBZ0lVQ04yTUNOdy8rcFNkWHh2YVlJV0syT09UeDRjd0NnWUlLb1pJemowRUF3SXcKSFRFYk1Ca0dBMVVFQXhNU1MyVjVkSFZ5YmlCM1pXSm9iMjlySUVOQk1DQVhEVEkyTVRJeU1EQTJNemcwTkZvWQpEekl3TlRZeE1qRXlNRGN6T0RRMFdqQWRNUnN3R1FZRFZRUURFeEpMWlhsMGRYSnVJSGRsWW1odmIyc2dRMEV3CldUQVRCZ2NxaGtqT1BRSUJCZ2dxaGtqT1BRTUJCd05DQUFSamgvV3lBQ0FiK2ZEVW1wOHRMQUt0Q0p5TFNrdjQKQ3ZTYlh3VmMxbW1DNy9aOVBuTmwrZHY5R0pzdDBGYlhrZmhSaHl2YjhRYUE2amk2V2xkMjU5ek1vMFV3UXpBTwpCZ05WSFE4QkFmOEVCQU1DQWdRd0VnWURWUjBUQVFIL0JBZ3dCZ0VCL3dJQkFEQWRCZ05WSFE0RUZnUVUrVzgzCkhCVUFUbWM1K2crWXFKbjZWL3I0elNnd0NnWUlLb1pJemowRUF3SURTQUF3UlFJaEFMZ2dYaXhmOHd6YnY0dEkKTGl2ekY4U0lPeG9HMlg4Vm5IZVZEOTVEc0htVUFpQTM3eGd6ZHZPQ2Z2T1VZR05HZ0pnRTltc0E2VXJFSStuKwpDSlVPZ2VDam1BPT0KLS0tLS1FTkQgQ0VSVElGSUNBVEUtLS0tLQo=
  format: MQ==
  tls.crt: LS0tLS1CRUdJTiBDRVJUSUZJQ0FURS0tLS0tCk1JSUJ6VENDQVhLZ0F3SUJBZ0lVUjBobTBzMEF2czFxK25laVFOSTgxQ3pPVURZd0NnWUlLb1pJemowRUF3SXcKSFRFYk1Ca0dBMVVFQXhNU1MyVjVkSFZ5YmlCM1pXSm9iMjlySUVOQk1CNFhEVEkyTVRJeU1EQTJNemcwTkZvWApEVEkzTURNeU1EQTNNemcwTkZvd0VqRVFNQTRHQTFVRUF4TUhTMlY1ZEhWeWJqQlpNQk1HQnlxR1NNNDlBZ0VHCkNDcUdTTTQ5QXdFSEEwSUFCSTU0dkJWbXc1czczUEQ4RzNaTmExRUtiNU9NV0xZTnRiQk1XSGxhRGxERjd3bmgKWWVLRDlrRW1QYzdJNStWbXVMU1VmY2RnaUIvc0JtREtNV0oyL3Nlamdab3dnWmN3RGdZRFZSMFBBUUgvQkFRRApBZ2VBTUJNR0ExVWRKUVFNTUFvR0NDc0dBUVVGQndNQk1COEdBMVVkSXdRWU1CYUFGUGx2Tnh3VkFFNW5PZm9QCm1LaVorbGY2K00wb01FOEdBMVVkRVFSSU1FYUNDV3h2WTJGc2FHOXpkSUloYTJWNWRIVnliaTEzWldKb2IyOXIKTG5SbGMzUXROWGN5Wkdac2FHRXVjM1pqaHdSL0FBQUJoeEFBQUFBQUFBQUFBQUFBQUFBQUFBQUJNQW9HQ0NxRwpTTTQ5QkFNQ0Ewa0FNRVlDSVFDUmVRNnpaR3k3SGpBaDJUcEdEbWJKblpLVW4zTjRDSmIwVlVuVUphaFkrUUloCkFOWFN0M3ZUV0RtWHRYOVZtYThrdWhOSy84N0s3SkJjWWdiNUI2aHVpVGZmCi0tLS0tRU5EIENFUlRJRklDQVRFLS0tLS0K
  tls.key: LS0tLS1CRUdJTiBQUklWQVRFIEtFWS0tLS0tCk1JR0hBZ0VBTUJNR0J5cUdTTTQ5QWdFR0NDcUdTTTQ5QXdFSEJHMHdhd0lCQVFRZ3Mzd1QrVlZoa0ZsdVVWQTIKYTdWa1NORW05TEd0bmdHaklNY0NXSjFXZFEyaFJBTkNBQVNPZUx3VlpzT2JPOXp3L0J0MlRXdFJDbStUakZpMgpEYld3VEZoNVdnNVF4ZThKNFdIaWcvWkJKajNPeU9mbFpyaTBsSDNIWUlnZjdBWmd5akZpZHY3SAotLS0tLUVORCBQUklWQVRFIEtFWS0tLS0tCg==
kind: Secret
metadata:
  labels:
    keyturn.dev/secret: tls
  name: keyturn-tls
  uid: b2197b5d-6b9e-45f8-b252-108842d53be6
type: kubernetes.io/tls
---
apiVersion: v1
data:
  format: Mg==
  state: eyJwYXNzd29yZFZlcnNpb24iOjE3OTc3NTIzMjUwMzEsImludml0ZWQiOnRydWUsInZlcnNpb24iOjE3OTc3NTIzMjUyODYsInBhc3NrZXlzIjp7InVzZXJIYW5kbGUiOiJhQ1krNzEvZ01IZERqYzhIY2wrY3dmV2ZoNUFwRnVMMTF6cTFkRHlWYVlVPSIsImtleXMiOlt7ImNyZWRlbnRpYWxJRCI6IlMwcFRNMUpOVEZjMlNGVlhXakphVms4Mk0xZEpVa0ZVVUZJPSIsInB1YmxpY0tleSI6InBRRUNBeVlnQVNGWUlKa0l2K2VWTEhzQ3RMQnBJVEI5ZHFYTkdiaGdNTThVSkRYc1h6eFJ6WDRwSWxnZ3JvamxTdzJrd1ppS3NEYTZ5NU82eGIzNlVzREExZ21zMGJhL2p6eTI1eEU9Iiwic2lnbkNvdW50IjozLCJuYW1lIjoiR28taHR0cC1jbGllbnQiLCJhZGRlZEF0IjoiMjAyNi0xMi0yMFQwNzozODo0NVoifV0sInNwZW50Q2hhbGxlbmdlcyI6WzE3OTc3NTIzMjUyNjY0MDddfSwicmVjb3ZlcnkiOnsic2FsdCI6IlU0TDJORVgzVkRKVjdURFE0VFI3V0NTTVBPIiwiaGFzaGVzIjpbIjEyOTlhOTFiMDhkNTdjOGQwNDc1Zjc2OTZhMWQzNGQxNzg4YmRiZGJhNjgxZWNmZGRiM2VmODhjMjY4ZmVkODQiLCIzNGE3MmJiMmZhZWEwY2FkODFhNjljMjk4YmU3YTEzYzk2OTIwNTkzNWY5ZTdmNjYyZjgwMTU4NWYzNzZmMTkyIiwiYmZmZjFmODU5NTVlZTM4ODhjM2VkNzM3MjlhZDYyZGNjMTdjYTJhYjc4MmY0NzczNWU4NzY4MDJkODU0YjI3MiIsIjNkY2ZiNjExNWMxNzBiNjRlNTA4NmRhNzIxMjExY2EyNGJkMDk4YWViNWY0YWVkYTMxMmYxODY4YzI5M2ZiNmUiLCJiMjgyNDUwZGM3MWFiMmY2ODUxZTNjNzY1MmY1NzBjMWRlMjM4YWNjZjdhYzJjYzQyYWY5ZDg2OTJhOTQyOGQ5IiwiMWJlYmI4NTU1ZWE1YmU5M2Y1ZWU1NmFjOWViZmE4ODcyYzUyNmY1ZDlhMGUwYjIyY2I2MDliMWFiMjI4ODVkZSIsImNjMmVlZGExM2I4MDA5ZGFmMGZjMzRlNWIyNGM4YWNiMDdkYjkyY2YzYjEyNDQ5NjFlZjczZmQ2NTE1NjBlMjEiLCJmYjI1YTgxZDQ3MmQ3OGM5M2UwNzBhZjlkZTQzYmVhZDY2YjcwN2M2M2IwYmI0YThmYjI1NDZiNmI1NjE4OGExIiwiOWFlODhlNTFmMmFmZDhlNzI2NGVlZmJhNmUyZWIyNmFhMWM2MjBmNzljMDVjM2UyZTI3NWM0NTU1NTEzNDJmOSIsIjg5YzkwZjRlNGE1NTNlNWY3ZmRhOThmMjNiMTUzNGY2N2YyOGMzNjEwYTQ4OGZlYmNlMTU5OGYxNTliN2Y2ZTAiXX19
kind: Secret
metadata:
  labels:
    keyturn.dev/secret: credentials
  name: paula-credentials
  ownerReferences:
  - apiVersion: keyturn.dev/v1alpha1
    controller: true
    kind: User
    name: paula
    uid: 479218f4-b10d-420c-8ab8-367fc13ef6c6
  uid: 4a5e937a-c603-4fd6-9fee-7d6833afbdc2
type: Opaque
---
apiVersion: v1
data:
  format: Mg==
  password-hash: JGFyZ29uMmlkJHY9MTkkbT0xOTQ1Nix0PTIscD0xJFBNV252eWo3OHIrY3BpUjJJRmFaSUEkbFZDaERwL2dFTHlqLzVRejVqTWhVL2I5WGVKUVpRMm9JbVVadWV6d0dvNA==
  state: eyJwYXNzd29yZFZlcnNpb24iOjE3OTc3NTIzMjYyNDgsInBhc3N3b3JkQ2hvc2VuIjp0cnVlLCJpbnZpdGVkIjp0cnVlLCJ2ZXJzaW9uIjoxNzk3NzUyMzI3NzA1LCJrZXB0U2Vzc2lvbiI6InVzZnJhYWkzbXppb3EzNzU1ZjRudmphYXczIiwic2Vjb25kRmFjdG9yIjp7InNlY3JldCI6IkJHVlZXTUVNRFRPVVVGVTZZSVNTUkdISkZHREdXUkIyIiwibGFzdFN0ZXAiOjU5OTI1MDc3fSwicGFzc2tleXMiOnsidXNlckhhbmRsZSI6IjdSS3ladzFWeVA0bHZBMExNQXNzYVpYNTdZaWs3RjFCSEU2WEZzMnU5WU09Iiwia2V5cyI6W3siY3JlZGVudGlhbElEIjoiVkROSlRWSk5SRXcwVWxwWE0xWmFVVFZQVEVkVFRVVTFXa2c9IiwicHVibGljS2V5IjoicFFFQ0F5WWdBU0ZZSVAwTEc3R3VCQTFNQmlEemVUS2tjSDA4NE9UK2tBY3pVTkIzUjVxeVVBb0tJbGdnN0tDNmlpOVIwTG5RbmlyUUx6dGs5L21JNkRwMDhJKzRFVUpMN3BkVHdoaz0iLCJuYW1lIjoiR28taHR0cC1jbGllbnQiLCJhZGRlZEF0IjoiMjAyNi0xMi0yMFQwNzozODo0N1oifV0sInNwZW50Q2hhbGxlbmdlcyI6WzE3OTc3NTIzMjc2ODEyMzNdfSwicmVjb3ZlcnkiOnsic2FsdCI6Ilk3UEdXTkNRVTJNMkFONVBES1pKUk5PQlBDIiwiaGFzaGVzIjpbIjk2MDAxMWVlZWQ2NDM4MmYyZmQxMGY3ZTIzYjZkOTdiOWFmOWFiODVkMjViY2Y4NDVjN2JmYzdmOWQ5ZjdjODMiLCIwNDgwYTFiZGRjODBkNGE2ZGExMWY3ZGUxZWZkMzNjYmFkNDgwODZlNjkyODIxNjkxMTNjNDcxY2Q3YTcwYzZhIiwiYWUzOTJkNGY0MTdkZmYyYTg3N2Q4ZGM5NDQyODhkN2M1NjgxMjQ2ODhhOWYwNjYyNmIzZjJjOGRlYTBlZDg4ZiIsIjIzNGY0MTk0NjVjZmJkMGM4MDMxMmEyZTJlYjIwZWFiMzVlMTAwZWFlNzMxMTQxMDZiNzMxZTlkNWQ1NTczZmMiLCI2YmVhY2RkZjBjMmNiNzdiZDAxOWFhZTdhODJkNGM3NWVkNzU4MjEyMWY1MTcxY2NjMDU4NTFkNzdlNzc1MDdhIiwiNzFjMjU3ODBmNDk3NjRmYWIzMDkyYzIyNDMyMzI5MjkyNDhjMzZiMGUyNDlhNjIxZWEyODdiZTkwY2IzNzI2OCIsIjgyZjNkZWY0N2UwZTc3ZDViNWQ2NmE5NDU5N2JlZTBlZTIxYTI0MWVhZDZhYmU4NWJlYThhYTBmZDJmMzk1MzQiLCI3MjI1NWEzZWQ0MzlhNTE1MWI3N2JiMzAzM2Q5ZjdhODYyNjI3YmNkMTI5MWIxNThiNGJlOWI0NDk1YTcyZGQ3IiwiYWJmYjM1YzM2ZGNmOWZiYzA1MWQ1NjZkNDM3MGM1N2Q4YzdiYWIxNzkyMTI2MDgwMjMyMzNmNGYyZWY4YjgwOCIsIjI1OTZhMGRjOGFjODdhMTVkYjVhMjc5MWMzYTU4Zjk3YWQ0ZjQ1MzcxNTQ0MmFkMDA3YmNmYmFhZDVhM2E2NWIiXX19
kind: Secret
metadata:
  labels:
    keyturn.dev/secret: credentials
  name: quinn-credentials
  ownerReferences:
  - apiVersion: keyturn.dev/v1alpha1
    controller: true
    kind: User
    name: quinn
    uid: 49658b83-271e-4c1d-9f1c-4f7a274ba143
  uid: 45126102-b860-43a9-811a-8a2447721c84
type: Opaque
---
apiVersion: v1
data:
  format: MQ==
  password-hash: JGFyZ29uMmlkJHY9MTkkbT0xOTQ1Nix0PTIscD0xJHJGNU9PR0RjU1p6OUROQXBRYW03N3ckS1hjZzd2LzQvdVFwSE5YUllHWk8wNDF4VW5WTlBTdUs3N0ZEN2RGWXpBVQ==
  state: eyJwYXNzd29yZFZlcnNpb24iOjE3OTc3NTIzMjgyMzIsInZlcnNpb24iOjE3OTc3NTIzMjgyMzIsImludml0YXRpb24iOnsiaGFzaCI6IjdiMzU4NDk4OTVhZmVhMTA0OTEyM2E2MDRjYmE1NzJmM2ZkNmIzMWE0YjQ3ODQ4MGE1NDQxNGM4NWU4NzExNTEiLCJpc3N1ZWRBdCI6IjIwMjYtMTItMjBUMDc6Mzg6NDguNDAxMjIyNzY0WiIsImV4cGlyZXNBdCI6IjIyMDAtMDEtMDFUMDA6MDA6MDBaIn19
kind: Secret
metadata:
  labels:
    keyturn.dev/secret: credentials
  name: rita-credentials
  ownerReferences:
  - apiVersion: keyturn.dev/v1alpha1
    controller: true
    kind: User
    name: rita
    uid: e7a1d20d-a9c7-4596-b026-4728799c1f1a
  uid: c91f0c04-760b-4527-82bc-8cd40b37e171
type: Opaque
---
apiVersion: v1
data:
  format: MQ==
  password: QUxQUklQVkw3RVBRTEEyN0Q0Uk83UTZVWkg=
kind: Secret
metadata:
  labels:
    keyturn.dev/secret: initial-password
  name: rita-initial-password
  ownerReferences:
  - apiVersion: keyturn.dev/v1alpha1
    controller: true
    kind: User
    name: rita
    uid: e7a1d20d-a9c7-4596-b026-4728799c1f1a
  uid: 2b175291-d455-41fc-98b1-8c906454b54d
type: Opaque
---
apiVersion: v1
data:
  secret: YS1zYW1wbGUtc2VjcmV0LXRoYXQtYW4tYWRtaW5pc3RyYXRvci1zdXBwbGllZA==
kind: Secret
metadata:
  name: supplied
  uid: 9e01a3c1-c905-43fe-ba04-c47bce550015
type: Opaque
---
apiVersion: v1
data:
  format: MQ==
  sha256: /DqtA1UhCPk7Kr6s0zMT9bLWjtw5NdLBAVI6Ua5G3+c=
kind: Secret
metadata:
  labels:
    keyturn.dev/secret: client-digest
  name: supplied-client-digest
  ownerReferences:
  - apiVersion: keyturn.dev/v1alpha1
    controller: true
    kind: OAuthClient
    name: supplied
    uid: 6342a498-d461-457f-8905-2e6efe64ad61
  uid: 7e389dd3-a7fd-4c26-b2c3-e1683021af5c
type: Opaque
---
apiVersion: v1
data:
  searcher: dGhlIHNlYXJjaGVyJ3MgcGFzc3dvcmQ=
  stand-in: dGhlIGNsaWVudCdzIHNlY3JldCBhdCB0aGUgc3RhbmQtaW46IDcrOS8l
kind: Secret
metadata:
  name: upstream
  uid: 7f651b14-0fbb-4a54-9fea-8ea2ce6ebb4d
type: Opaque
---
apiVersion: v1
data:
  format: Mg==
  state: eyJwYXNzd29yZFZlcnNpb24iOjE3OTc3NTIzMjg0NjcsInZlcnNpb24iOjE3OTc3NTIzMjg0NjcsInVwc3RyZWFtcyI6eyJjb3JwIjp7Imlzc3VlciI6Imh0dHBzOi8vMTI3LjAuMC4xOjMzNDc5Iiwic3ViamVjdCI6IjEwMDEiLCJ0aWUiOiJjcmVhdGVkIiwibG9naW4iOjE3OTc3NTIzMjg0ODQsImVuZGVkVGhyb3VnaCI6MTc5Nzc1MjMyODQ4MywiZ3JvdXBzIjpbInN0YWZmIl0sImNoZWNrZWRBdCI6IjIwMjYtMTItMjBUMDc6Mzg6NDguNDg0NjgxNTIzWiIsImNoZWNrZWRHZW5lcmF0aW9uIjoxLCJjaGVja2VkQWxsb3ciOiI2ZmU4M2UzMzljNjJhOWRiIiwidG9rZW5zIjoia3R4MS4xbzUyMUFKdFptbUVnbDlrSHpxek1tNVR5ZFJFVFlJLVQ4ZWYyOEhad242Z1hiSkFYZVhmajgyUmRYX1Q0U3MtRlV0TUZLdUlPbmsxa2dua0R6MFpDSGtfbjBZcy1aZmdwZk5NSnRfSV9VZWZZRVVhbi1nT0Vjei1jdFVIZl80QTBhLUhLMzVaM0pWV2hHYTZpdyIsImtlZXBVbnRpbCI6IjIyMDAtMDEtMDFUMDA6MDA6MDBaIiwicmVuZXdhYmxlIjp0cnVlfX19
kind: Secret
metadata:
  labels:
    keyturn.dev/secret: credentials
  name: upstream-db92a4fd6a6de3be322dc8434159e85e-credentials
  ownerReferences:
  - apiVersion: keyturn.dev/v1alpha1
    controller: true
    kind: User
    name: upstream-db92a4fd6a6de3be322dc8434159e85e
    uid: 842584c5-9245-4c55-980b-07cf94c211ba
  uid: 4513ec1c-49aa-4c7f-ab43-9d4c1cb92106
type: Opaque
---
apiVersion: v1
data:
  client-id: d2lraQ==
  client-secret: a3RzMV9ZVERNWk9PRVNPTkdSNlQ2SUpNMklPVzJKUFhDV1Q0V0pMTUtDWjVBWklCSTRCQktDNktL
  format: MQ==
kind: Secret
metadata:
  labels:
    keyturn.dev/secret: client-secret
  name: wiki-client-secret
  ownerReferences:
  - apiVersion: keyturn.dev/v1alpha1
    controller: true
    kind: OAuthClient
    name: wiki
    uid: 75756a03-3967-4161-ae76-cdad5070249b
  uid: fc1320a1-38b9-4e84-a0ce-15db7f990bc6
type: Opaque
---
apiVersion: keyturn.dev/v1alpha1
kind: Session
metadata:
  labels:
    keyturn.dev/user: paula
  name: llzadxteofa5miojxq52ewcb43
  ownerReferences:
  - apiVersion: keyturn.dev/v1alpha1
    controller: true
    kind: User
    name: paula
    uid: 479218f4-b10d-420c-8ab8-367fc13ef6c6
  uid: d0832cda-7a75-46a3-9375-965110806baf
spec:
  clientAddress: 127.0.0.1
  expiresAt: "2200-01-01T00:00:00Z"
  format: 1
  lastUsedAt: "2026-12-20T07:38:45.293635Z"
  login:
    authenticatedAt: "2026-12-20T07:38:45Z"
    methods:
    - Passkey
  passwordVersion: 1797752325286
  secondFactor: true
  secretHash: a201d3e3438d9cb61f1703f40d88fc741b8b6d0c65f95a263aaba8e308756475
  startedAt: "2026-12-20T07:38:45.293635Z"
  subject: paula
  type: Cookie
  user: paula
  userAgent: Go-http-client/1.1
  userGeneration: 1
  userUID: 479218f4-b10d-420c-8ab8-367fc13ef6c6
---
apiVersion: keyturn.dev/v1alpha1
kind: Session
metadata:
  labels:
    keyturn.dev/user: paula
  name: t2dab4hsn3egkffpusxtry3zhv
  ownerReferences:
  - apiVersion: keyturn.dev/v1alpha1
    controller: true
    kind: User
    name: paula
    uid: 479218f4-b10d-420c-8ab8-367fc13ef6c6
  uid: 38afdfda-124a-4536-be63-893638972ca2
spec:
  app:
    browser: llzadxteofa5miojxq52ewcb43
    client: wiki
    clientGeneration: 1
    clientUID: 75756a03-3967-4161-ae76-cdad5070249b
    issuer: https://auth.example.test
    scopes:
    - openid
  audience: wiki
  clientAddress: 127.0.0.1
  expiresAt: "2200-01-01T00:00:00Z"
  format: 2
  lastUsedAt: "2026-12-20T07:38:45.340315Z"
  login:
    authenticatedAt: "2026-12-20T07:38:45Z"
    methods:
    - Passkey
  passwordVersion: 1797752325286
  secondFactor: true
  secretHash: 29bffddf2b00ace62a63e493a6022598d7e2042eb40fec4a960378b958c5eb27
  startedAt: "2026-12-20T07:38:45.318777Z"
  subject: paula
  type: Token
  user: paula
  userAgent: Go-http-client/1.1
  userGeneration: 1
  userUID: 479218f4-b10d-420c-8ab8-367fc13ef6c6
---
apiVersion: keyturn.dev/v1alpha1
kind: Session
metadata:
  labels:
    keyturn.dev/user: paula
  name: jtro2nowtxxzlb4k4wdr2pdifa
  ownerReferences:
  - apiVersion: keyturn.dev/v1alpha1
    controller: true
    kind: User
    name: paula
    uid: 479218f4-b10d-420c-8ab8-367fc13ef6c6
  uid: fc2f626f-fb07-4e2b-98c4-4e84c9e88a88
spec:
  app:
    browser: llzadxteofa5miojxq52ewcb43
    client: wiki
    clientGeneration: 1
    clientUID: 75756a03-3967-4161-ae76-cdad5070249b
    issuer: https://auth.example.test
    pending:
      redirectURI: https://app.example.test/callback
      sessionExpiresAt: "2200-01-01T00:00:00Z"
    scopes:
    - openid
  audience: wiki
  clientAddress: 127.0.0.1
  expiresAt: "2200-01-01T00:00:00Z"
  format: 2
  lastUsedAt: "2026-12-20T07:38:45.362867Z"
  login:
    authenticatedAt: "2026-12-20T07:38:45Z"
    methods:
    - Passkey
  passwordVersion: 1797752325286
  secondFactor: true
  secretHash: 21e1806c312e8a2ef4d29be9745ef13232ffe850f8b9ab06999ede5272a51521
  startedAt: "2026-12-20T07:38:45.362867Z"
  subject: paula
  type: Token
  user: paula
  userAgent: Go-http-client/1.1
  userGeneration: 1
  userUID: 479218f4-b10d-420c-8ab8-367fc13ef6c6
---
apiVersion: keyturn.dev/v1alpha1
kind: Session
metadata:
  labels:
    keyturn.dev/user: quinn
  name: yt5bin3dgw7boxrnzrkpq6tkn2
  ownerReferences:
  - apiVersion: keyturn.dev/v1alpha1
    controller: true
    kind: User
    name: quinn
    uid: 49658b83-271e-4c1d-9f1c-4f7a274ba143
  uid: 072231af-7132-4bcb-bee3-9ea1dc1b1bb5
spec:
  clientAddress: 127.0.0.1
  expiresAt: "2200-01-01T00:00:00Z"
  format: 1
  lastUsedAt: "2026-12-20T07:38:47.779133Z"
  login:
    authenticatedAt: "2026-12-20T07:38:47Z"
    methods:
    - Password
    - RecoveryCode
  passwordVersion: 1797752327705
  secondFactor: true
  secretHash: 05e0c9f8dc9c780eb9a05d13c144fb2f6211504418b6ab6435de81b913162b68
  startedAt: "2026-12-20T07:38:47.779133Z"
  subject: quinn
  type: Cookie
  user: quinn
  userAgent: Go-http-client/1.1
  userGeneration: 1
  userUID: 49658b83-271e-4c1d-9f1c-4f7a274ba143
---
apiVersion: keyturn.dev/v1alpha1
kind: Session
metadata:
  labels:
    keyturn.dev/user: upstream-db92a4fd6a6de3be322dc8434159e85e
  name: 7ozby7pdglniplnd2oykaccr6y
  ownerReferences:
  - apiVersion: keyturn.dev/v1alpha1
    controller: true
    kind: User
    name: upstream-db92a4fd6a6de3be322dc8434159e85e
    uid: 842584c5-9245-4c55-980b-07cf94c211ba
  uid: 54c30781-6c36-4fe7-83aa-3085abb04c98
spec:
  clientAddress: 127.0.0.1
  expiresAt: "2200-01-01T00:00:00Z"
  format: 2
  lastUsedAt: "2026-12-20T07:38:48.507661Z"
  login:
    authenticatedAt: "2026-12-20T07:38:48Z"
    methods:
    - Upstream
  passwordVersion: 1797752328467
  secretHash: c12c19196c8a631f70d17db9d20b0f4dd52a0b8928bbd508a90203cccd33cba4
  startedAt: "2026-12-20T07:38:48.507661Z"
  subject: 318bfb2a-14e9-471c-9467-c98f01dcd526
  type: Cookie
  upstream:
    login: 1797752328484
    provider: corp
    providerUID: 83af8ff7-8fbf-4f90-8a68-f7b199f25339
  user: upstream-db92a4fd6a6de3be322dc8434159e85e
  userAgent: Go-http-client/1.1
  userGeneration: 1
  userUID: 842584c5-9245-4c55-980b-07cf94c211ba
