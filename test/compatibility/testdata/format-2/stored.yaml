# All that an install stores for apps, providers, passkeys and invitations, with its expiry times moved to 2200.
# Its keys and passwords are samples, made for this test alone.
apiVersion: keyturn.dev/v1alpha1
kind: AuthRole
metadata:
  name: admin
  uid: 91fec97d-d3d2-40f4-908b-12799dfdfffc
spec:
  requireMFA: true
---
apiVersion: keyturn.dev/v1alpha1
kind: AuthRole
metadata:
  name: viewer
  uid: ee6adadd-703b-4794-8d5f-3596521376d6
spec: {}
---
apiVersion: keyturn.dev/v1alpha1
kind: User
metadata:
  name: paula
  uid: 40237184-3448-49dd-8700-0062256d5e85
spec:
  passwordless: true
  roles:
  - admin
---
apiVersion: keyturn.dev/v1alpha1
kind: User
metadata:
  name: quinn
  uid: d774e7f5-c779-48cc-985d-e5263f7ff3d1
spec: {}
---
apiVersion: keyturn.dev/v1alpha1
kind: User
metadata:
  name: rita
  uid: a57fd721-a9bd-4b9d-9f2d-87f1696b563f
spec: {}
---
apiVersion: keyturn.dev/v1alpha1
kind: User
metadata:
  labels:
    keyturn.dev/provider: corp
  name: upstream-ee30649c8b7058cf878ec24aad221503
  uid: e7a12c79-1d71-4819-89b4-ac981c956d7d
spec:
  email: ada@example.test
  identities:
  - provider: corp
    subject: "1001"
  passwordless: true
  subject: fd327b34-8e53-4580-ae2c-348bc7fd6fdf
  username: ada
---
apiVersion: keyturn.dev/v1alpha1
kind: SigningKey
metadata:
  name: default
  uid: 37ddfbbc-a434-480a-8b31-50e8595dc96e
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
  uid: 5465d7c8-527e-4794-a415-7df1181a8769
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
  uid: d5a5a440-16fd-4ad3-b482-a341e9e6de9b
spec:
  redirectURIs:
  - https://app.example.test/callback
---
apiVersion: keyturn.dev/v1alpha1
kind: IdentityProvider
metadata:
  name: corp
  uid: 18de5392-08d4-4bf3-a77a-c925961b9757
spec:
  allow:
    everyone: true
  oidc:
    caBundle: LS0tLS1CRUdJTiBDRVJUSUZJQ0FURS0tLS0tCk1JSURTRENDQWpDZ0F3SUJBZ0lRRVAvbWQ5NzBIeXNkQlRwdXpET2YwREFOQmdrcWhraUc5dzBCQVFzRkFEQVMKTVJBd0RnWURWUVFLRXdkQlkyMWxJRU52TUNBWERUY3dNREV3TVRBd01EQXdNRm9ZRHpJd09EUXdNVEk1TVRZdwpNREF3V2pBU01SQXdEZ1lEVlFRS0V3ZEJZMjFsSUVOdk1JSUJJakFOQmdrcWhraUc5dzBCQVFFRkFBT0NBUThBCk1JSUJDZ0tDQVFFQXhjbDY5Uk9KZHhqTitNSlpuYkZyWXh5UW9vQURDc0o2VkRrdU15TlFJaXgvSGsxNU5rL3UKRnlCWDFNZSsrYUVwR21ZM1JJWTRmVXZFTHFUL3NydkFIc1RYd1ZWU3R0TWNZOHBjQUZtWFNxbzN4NE11VVRHLwpqQ1gzVmZ0ajByM0VNNU04SW1ZMXJ6QS9qcVRUTEpnMDByRCtEbXVEQUJjcVF2b1h3L1JWOHcxeVRSaTVCUG9ICkRGRC9BV1R0L1lnTXZrMWwyWXEveEk4VmJNVUlwakJvR1h4V3NTZXZRNWkyczFtazkveVp6dTBZc3AxdFRsekQKcU9QYTR5c0ZqQml0ZFhpd2Z4anh0djVuWHFPQ1A1cmhlS08wc1dMazBmZXRNcDFPVjVKU0pNQUp3NmMyWk1rbApVMldNcUFFcFJqZEUvdkhmSXVOZyt5R2FSUnFJMDdOWlJRSURBUUFCbzRHWE1JR1VNQTRHQTFVZER3RUIvd1FFCkF3SUNwREFUQmdOVkhTVUVEREFLQmdnckJnRUZCUWNEQVRBUEJnTlZIUk1CQWY4RUJUQURBUUgvTUIwR0ExVWQKRGdRV0JCUVI1UUl6bWFjbXc3OFpJMUM0TVh3N1Ewd0oxakE5QmdOVkhSRUVOakEwZ2d0bGVHRnRjR3hsTG1OdgpiWUlOS2k1bGVHRnRjR3hsTG1OdmJZY0Vmd0FBQVljUUFBQUFBQUFBQUFBQUFBQUFBQUFBQVRBTkJna3Foa2lHCjl3MEJBUXNGQUFPQ0FRRUFDclJOZ2lpb1VEenhRZnRkMGZ3T2E2aVJSY1BhbXBaUkR0dWFGNjh5TkhvTldiT3UKTFV3YzA1ZU9XeFJxM2lBQkdTazJ4ZytGWE0zRERlVzRIaEFoQ0ZwdHE3amJWWis0Smo2SGVKRzltWVJhdEF4UgpZL2RFcGEwRDBFSGhEeHhWZzZVektPWEIzNTVuMElldEdFL2FXdnlUVjlTaURzNlFzYUM1N1E5cXExL21pdHg1CjJHRkJvYXBvbDlMNUZ4Q2M3N2J6dHpLOENwTHVqa0JpMjVWazZHQUZibDI3b3BMZnB5eGtNK3JYL1Q2TVhDUE8KNi9ZQmFjTlo3ZmYxLzU3RXRnNGk1bU5BNnViQ3B1YzRHaTlvWXFDTk5vaGZ0cjJsa0pyN1JFZERSNk9XMGxzTApyRjdyNGdVbktlQzdtWUlIMXp5cFk3bGFza29waUxGQWZlOTZLZz09Ci0tLS0tRU5EIENFUlRJRklDQVRFLS0tLS0K
    clientID: keyturn
    clientSecretRef:
      key: stand-in
      name: upstream
    issuer: https://127.0.0.1:43771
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
  uid: 0822a6e5-ca04-4501-9a34-e7fc6b8b4c38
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
  keyring: eyJrZXlzIjpbeyJpZCI6IjVwUkl5Ty1fNEcxVkRlUmJnenhqLTdDS1lYZUh0NlQycmhpMlU2cEZIQm8iLCJhbGdvcml0aG0iOiJSUzI1NiIsInN0YXRlIjoiQWN0aXZlIiwic2luY2UiOiIyMDI2LTEyLTIwVDA4OjI1OjIwLjQ3MzcxNzkxOFoiLCJtYXRlcmlhbCI6Ik1JSUV2UUlCQURBTkJna3Foa2lHOXcwQkFRRUZBQVNDQktjd2dnU2pBZ0VBQW9JQkFRRGRlaHlzejAySEZBUUJEa083WFZkODNMVG9BK0ZYbmF3S3FWY2lINVZRUTBYbVFtaVR1MWRvdXZFRE92a1hTSXJSS0RpYVZMZUhDellzdExTK1hVRCtaRWRIRXUzYTdjNUx2aEFMckRJMXZNUnBXenc0SE1lVFl3eGMyYjJ5ZW4vU3p4RlJ6SGhTeGZrZVpPdkVLU21GRmdXb2o1ZUNWNlJoT3pQdmFRUVJwclFmM1VtZGQvQThlTlBXUEtLaWl5Z0M3L3FsMEhHRyswaFFkUDdKRXBzaWVVbWx0ZjZhcGRzMjdGTlY4QThRWSszUStnaE9vQ0NQVU8vOUJoUXJROEwxTEpGTGtPbEhKbGlCbEM3ZGUwL3d3cTAyQkwzNnhsODJDczZLdTh4V0lLTmdEMjl5dTN6V1FVOEp0eEtTdmF5ZDV0TXBqL3ppeVpXNU5MNXd5bURUQWdNQkFBRUNnZ0VBQS85T1lZUytUL2Y1cmR2ZGpNQ29YR2hrQlhuOXlRWGZVelB2anROR0duUS9DemhiU0lDaTdtWWlyOGhuM1lFMjF0azUwdmlXSUE4QTZTUDd6U0hFRTEzK1RBSHQ5QkVZWGovdHdlQXM2ZEVMTkhicjZud0Qwc2VyWGZPa3hsZGYvam5lMmZ5WVFWb3h0Rmc2OUhLUHZYSUNlU0tFL1ZwcWw1ZFRjODNsUDd6d3ZpS3pmd3ZMYnZ0czNNUTk5MFh1bURLV1NsNitGcWpmR00yWVFaazRhOHVWd1dFeVRWMHVudXRYZTNzRlp0WnE3NkVkTDNJSXVYOS9IalhMa2RBRU8wWHlHcXQ3R20zSnlzMFhSWXVaSUxQdmdYSTFTWVZCOEdtMUw3K3grNGswUnhTUUx4WFFWRDZVSDc0UzlmSm9rSGdmcy9rcDdCSjdLTlRwSVNXLzNRS0JnUUR6RHBMb2Z5NXBVWnZzQWlCWVllemdqNGlRRlVGKytaT1ZpTXFHbk1SZEdlQW94ZFo0VGdFbERSRnUzMFpEQW4rQzlGSktWSm5UMkhNZlhyWU80dU5YUWpxOFByeW5FNGRISy9QcVpKMGhGSVFRVGpHUnNuS0MzaVJMTmpwNGNjb1ZPL0U0Q3RHR2xqYnAvRzF3ZXkzUEF1dm0xTnJGUnpVVkE1ajhGUHR3WHdLQmdRRHBSVnFlZnFUQnAzbkhTVnRLK0hZTlJuM2ErUll3VS96ZTkwWmszbmZkVzczcEZGVGw4cmhvOHNnb0VHWkw3Q3NZTmpYTHgzb1d0VTI0VENrSjh0NU5EQzcyeWNEdjhTRDhXNGZ3Z1F4YWNSa3BXNXErRzBPMW1nWWdVckR0blhQK2NVWUVzWGJnUlJ4UWtONjFoN05reXNVMkhNRHRVa1I3WUJGSjhHblVEUUtCZ1FDaG9lbDBEMCtQM2lOd1dTR2xaTW1mdEJPK3JVUDI2b1dJaFlVWTY1dHh4a2xaRStkQjdhMjVNKzJKNjVUUDd4Tll4SjBNclNIMnpSUVJvbXd6amhKYzdzQWNleVA5ZjNFUWxWd0pYWXRZZWtvd2hhOVZFblF3THdXM3RvSS9vbndlanRRa3pwenpnV1ZYU1BTR1BvUUNEQkZRV2ZCNkRKWnlPUWc5YXI2aXhRS0JnQmxKSzBtQzhOa05EbVpMelZtVEZUamJLMGxSTnRhR1JDTG5LdnBFSXpvYmQ3cU1PYWV6WjhuNGh6blFqVVl0azM1TVlnaDAxd2NmSUEyYU05aWdPdmlmR1hnbTVvTWI0RGQ2dElHZGUzbFNTU2Z5aGhPVllRR09jSnVRV3gxbXMrd2cyelluQm52SkFnaTVxMnFDQ3pBaHlyN1MzeGJhbEJITG1CUXJ1MDBCQW9HQUZEbDRJeXpGWlNwZUYyMzNZMktVdnBMWmhBZytOdFNTVlZmRHpXR1U4TkFKT0pNMDhSRllVc2NVbWE0eXBqblBVZFlKbGtRSUR2NStKdzdVUW5EY0QyK3F0ODRYMXMvOVhtMDE5Mmx4QkRIdGJTcVJWNW45cTZ4Z1ZlUHFoUWhOMU4yUCs3b3VWWklvb1hPcHgvK1cxbWc4d2hvdGRVb2FrTGF3ZUVLWHhTMD0ifV19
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
    uid: 37ddfbbc-a434-480a-8b31-50e8595dc96e
  uid: dc1f1bbd-c990-48d9-9cdd-a030521ddf00
type: Opaque
---
apiVersion: v1
data:
  format: MQ==
  tls.crt: LS0tLS1CRUdJTiBDRVJUSUZJQ0FURS0tLS0tCk1JSUJnakNDQVNtZ0F3SUJBZ0lVWGFRdTR0MTlET1ByQks2eGZPVHYwcnQ4UWU0d0NnWUlLb1pJemowRUF3SXcKSFRFYk1Ca0dBMVVFQXhNU1MyVjVkSFZ5YmlCM1pXSm9iMjlySUVOQk1DQVhEVEkyTVRJeU1EQTNNalV5TUZvWQpEekl3TlRZeE1qRXlNRGd5TlRJd1dqQWRNUnN3R1FZRFZRUURFeEpMWlhsMGRYSnVJSGRsWW1odmIyc2dRMEV3CldUQVRCZ2NxaGtqT1BRSUJCZ2dxaGtqT1BRTUJCd05DQUFRRGpkVXNZY2taUk9jQTBnVVNUSHgxWlpNMnovNG4KV0wvck9rMityTEliU0haTWg1OVJsbC9YL1huMndTSlE4ZDgyTWhpSG4xZC9MQkQyTU54a2UyQWRvMFV3UXpBTwpCZ05WSFE4QkFmOEVCQU1DQWdRd0VnWURWUjBUQVFIL0JBZ3dCZ0VCL3dJQkFEQWRCZ05WSFE0RUZnUVVlSktICjY3dmQyVHQzR3hHNmQrRE1EWkh4OXJBd0NnWUlLb1pJemowRUF3SURSd0F3UkFJZ2M5enNVRkpKdXBHUFk0NUcKWlp4aUpBdVZkK0tSbkoyb2MwdUthMnJuaHZFQ0lIZlE2U0c3Kzh6akZJNDFaZllUM1B4bXYvZEpOaytVRXByVwo4N0RxaDF0cQotLS0tLUVORCBDRVJUSUZJQ0FURS0tLS0tCg==
  tls.key: LS0tLS1CRUdJTiBQUklWQVRFIEtFWS0tLS0tCk1JR0hBZ0VBTUJNR0J5cUdTTTQ5QWdFR0NDcUdTTTQ5QXdFSEJHMHdhd0lCQVFRZ2RQSHI1R29lUVZqOENIU1YKSUoxeHJmcG5jNHBDVXlYbnUyNmRHZjQzUzl5aFJBTkNBQVFEamRVc1lja1pST2NBMGdVU1RIeDFaWk0yei80bgpXTC9yT2syK3JMSWJTSFpNaDU5UmxsL1gvWG4yd1NKUThkODJNaGlIbjFkL0xCRDJNTnhrZTJBZAotLS0tLUVORCBQUklWQVRFIEtFWS0tLS0tCg==
kind: Secret
metadata:
  labels:
    keyturn.dev/secret: ca
  name: keyturn-ca
  uid: 27ff8d8a-c401-4772-bc8f-083e163ab6fb
type: Opaque
---
apiVersion: v1
data:
  format: MQ==
  secret: M9ap4GmRoYJcDmgnAAeT7XdcX8deMkzAIZx8rIvZNUE=
kind: Secret
metadata:
  labels:
    keyturn.dev/secret: server-secret
  name: keyturn-server-secret
  uid: 3d58db0b-dde9-44f3-a97c-52da78d7f93f
type: Opaque
---
apiVersion: v1
data:
  ca.crt: LS0tLS1CRUdJTiBDRVJUSUZJQ0FURS0tLS0tCk1JSUJnakNDQVNtZ0F3SUJBZ0lVWGFRdTR0MTlET1ByQks2eGZPVHYwcnQ4UWU0d0NnWUlLb1pJemowRUF3SXcKSFRFYk1Ca0dBMVVFQXhNU1MyVjVkSFZ5YmlCM1pXSm9iMjlySUVOQk1DQVhEVEkyTVRJeU1EQTNNalV5TUZvWQpEekl3TlRZeE1qRXlNRGd5TlRJd1dqQWRNUnN3R1FZRFZRUURFeEpMWlhsMGRYSnVJSGRsWW1odmIyc2dRMEV3CldUQVRCZ2NxaGtqT1BRSUJCZ2dxaGtqT1BRTUJCd05DQUFRRGpkVXNZY2taUk9jQTBnVVNUSHgxWlpNMnovNG4KV0wvck9rMityTEliU0haTWg1OVJsbC9YL1huMndTSlE4ZDgyTWhpSG4xZC9MQkQyTU54a2UyQWRvMFV3UXpBTwpCZ05WSFE4QkFmOEVCQU1DQWdRd0VnWURWUjBUQVFIL0JBZ3dCZ0VCL3dJQkFEQWRCZ05WSFE0RUZnUVVlSktICjY3dmQyVHQzR3hHNmQrRE1EWkh4OXJBd0NnWUlLb1pJemowRUF3SURSd0F3UkFJZ2M5enNVRkpKdXBHUFk0NUcKWlp4aUpBdVZkK0tSbkoyb2MwdUthMnJuaHZFQ0lIZlE2U0c3Kzh6akZJNDFaZllUM1B4bXYvZEpOaytVRXByVwo4N0RxaDF0cQotLS0tLUVORCBDRVJUSUZJQ0FURS0tLS0tCg==
  format: MQ==
  tls.crt: LS0tLS1CRUdJTiBDRVJUSUZJQ0FURS0tLS0tCk1JSUJ5ekNDQVhLZ0F3SUJBZ0lVSnBsc3JGY1o0TGFFTUhub1dvTUFtYVVDMWE0d0NnWUlLb1pJemowRUF3SXcKSFRFYk1Ca0dBMVVFQXhNU1MyVjVkSFZ5YmlCM1pXSm9iMjlySUVOQk1CNFhEVEkyTVRJeU1EQTNNalV5TUZvWApEVEkzTURNeU1EQTRNalV5TUZvd0VqRVFNQTRHQTFVRUF4TUhTMlY1ZEhWeWJqQlpNQk1HQnlxR1NNNDlBZ0VHCkNDcUdTTTQ5QXdFSEEwSUFCTlRXVG01c0RBR0RwbTdXK1Z6Rzc4cXhxS3VyTk01Rm9ZenowcmI5RnNjOEdacHoKUGpDVHVkY2FxSnR4RVltdGl1aFpIVjNZeWNuMUpNTTdoakM1eVk2amdab3dnWmN3RGdZRFZSMFBBUUgvQkFRRApBZ2VBTUJNR0ExVWRKUVFNTUFvR0NDc0dBUVVGQndNQk1COEdBMVVkSXdRWU1CYUFGSGlTaCt1NzNkazdkeHNSCnVuZmd6QTJSOGZhd01FOEdBMVVkRVFSSU1FYUNDV3h2WTJGc2FHOXpkSUloYTJWNWRIVnliaTEzWldKb2IyOXIKTG5SbGMzUXRkMjU1TTJscFpXVXVjM1pqaHdSL0FBQUJoeEFBQUFBQUFBQUFBQUFBQUFBQUFBQUJNQW9HQ0NxRwpTTTQ5QkFNQ0EwY0FNRVFDSUhWQjJJU2VGYS9HSFYrbGU4RDNWK1pxWHNWVW5pNzJCcFRZblk3SThzbnNBaUEyCjI0Wjc3SGs3eU1Qd0RzdUI0YVF6Y0hTRGc5T3dPTFNNZmt3VzBmVExYdz09Ci0tLS0tRU5EIENFUlRJRklDQVRFLS0tLS0K
  tls.key: LS0tLS1CRUdJTiBQUklWQVRFIEtFWS0tLS0tCk1JR0hBZ0VBTUJNR0J5cUdTTTQ5QWdFR0NDcUdTTTQ5QXdFSEJHMHdhd0lCQVFRZ3dhLzJ5L0VQZWx4SzFwT1UKVnpvSDYxeDZOOS9MaCtRVXZrd3hoclBaWWZTaFJBTkNBQVRVMWs1dWJBd0JnNlp1MXZsY3h1L0tzYWlycXpUTwpSYUdNODlLMi9SYkhQQm1hY3o0d2s3blhHcWliY1JHSnJZcm9XUjFkMk1uSjlTVERPNFl3dWNtTwotLS0tLUVORCBQUklWQVRFIEtFWS0tLS0tCg==
kind: Secret
metadata:
  labels:
    keyturn.dev/secret: tls
  name: keyturn-tls
  uid: e79d7177-2047-48f7-84ac-0ef3a855a124
type: kubernetes.io/tls
---
apiVersion: v1
data:
  format: Mg==
  state: eyJwYXNzd29yZFZlcnNpb24iOjE3OTc3NTUxMjExMjksImludml0ZWQiOnRydWUsInZlcnNpb24iOjE3OTc3NTUxMjEzNzIsInBhc3NrZXlzIjp7InVzZXJIYW5kbGUiOiI4Y1NWdmFSYW5OdjY2RTZNRmhKVGFVekFYaGtqVTJVTlJHTXN3aTREdUNNPSIsImtleXMiOlt7ImNyZWRlbnRpYWxJRCI6Ik0wOUJSMEZSVDBWSk1rdE9RMGhIVUZZMFQwdE5RVVEzVEV3PSIsInB1YmxpY0tleSI6InBRRUNBeVlnQVNGWUlGT1RCRDRXSzdjTUNmWWNvanJqSWhmWjFNNk1US05hc0NqWTBCSWp6S2FPSWxnZ3cxcnYwemYrNjgzU1E0aXRkSEcwTXk3WkUyWU1ZZFJxVW5YQXdlbU9uNWc9Iiwic2lnbkNvdW50IjozLCJuYW1lIjoiR28taHR0cC1jbGllbnQiLCJhZGRlZEF0IjoiMjAyNi0xMi0yMFQwODoyNToyMVoifV0sInNwZW50Q2hhbGxlbmdlcyI6WzE3OTc3NTUxMjEzNTkwOTZdfSwicmVjb3ZlcnkiOnsic2FsdCI6IklETVNGN0tTVlNXRUFPN01ERzZFUUg1R1hYIiwiaGFzaGVzIjpbIjY3OGUxN2MwOTA4ODMzNGIyZmYyY2VkOGJhOTg4NmYzOGYzZDJjMzliZjMzNWU5YjI0Y2U1MmQxMjEwYTkxMmYiLCJhNDZiMjkzNjk3NDBlN2E3ZTU1ZmVjMTFkOTBmNmY0MWZkMjQzOGNlNDYzMzc5ZjY0NzMzOThhNWNlZDRiYjI3IiwiNmRiNjhhMTVkYjk0ZjMxYTg5YzAwNGYwZDk1YjMwM2FlMjQxYWJjZGFmMzU2NDE2ODAwZTZiZjlhOTZkOWQ5YSIsIjUxN2NiZTJmNDQzZWU3ZDc2MjU0YzgxOWI1YWUzZDk3ZmVkNTBkMDA0YWFhN2ZmNDVmNWU4NzA5N2I5NmMxNmEiLCIwNjUzMDcwYzMwMGUyNWIyYWMwZjA5MGM1Y2E3MTg3NmZmNjhmN2IyMDk0YzRmNjk1NzRkMWRkNWY3ZTY0M2RlIiwiMGUwYjNlNjM5MDM2MTRlOGExYTVhNDQyOTE3NDAwNTNkOTk3ODc4NGRjNWMxZDczYTE4ODkwOTEzYWVkMjlhMCIsImM2ZDg0ZDA4ZTkzMGFhMGJjOGI4ZTEwMDdmMDZkYmY5MmI4MTI1OTYyMjhiN2ViNTA4MDZiZDI1MWUyOGYwMTIiLCIxYTBmZjg3NzU1YmFlNDJjODQxYTA2MTg0YWY4ZGIzYjhkODczNDY4OTg2YWVmMDEwNDhmNjY4Yzg0OWQ3ZWIxIiwiOTU5YzZmOWQwNWJiOGYxMjY0NWY3N2MxM2JkNzQ4MjEwYzVkZDMzY2ZiZTNiMzZkOTVkZWU5Njk1MTUxYjBjMiIsImFjYWUzMWQwZjRlNTRkMTQxMmE4ZDllZTgzNjRlMzJhZWY3OGNlMDc0YjdjNmVkZmJlNjk4MWQ5MDMyZTNlNGEiXX0sImRldmljZUNvZGVzIjp7Im0zYmFqZnVnZGJzam5vcGJ1ZGo2bmpkZmVjIjp7ImFwcHJvdmVkQXQiOiIyMDI2LTEyLTIwVDA4OjI1OjIxLjQ2ODkwOTc5NVoiLCJleHBpcmVzQXQiOiIyMDI2LTEyLTIwVDA4OjM2OjAwWiJ9fX0=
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
    uid: 40237184-3448-49dd-8700-0062256d5e85
  uid: 4f90520b-dd55-479f-8022-861724d1c929
type: Opaque
---
apiVersion: v1
data:
  format: Mg==
  password-hash: JGFyZ29uMmlkJHY9MTkkbT0xOTQ1Nix0PTIscD0xJGxNT2RWMERrZHJmSWJmWEFQYVZMVWckL0dKRFplc1lVcHNnMHhSeTN4ckRzYVRMNE9PY0YrYm9JV0NreFYwQzJtTQ==
  state: eyJwYXNzd29yZFZlcnNpb24iOjE3OTc3NTUxMjE5NDgsInBhc3N3b3JkQ2hvc2VuIjp0cnVlLCJpbnZpdGVkIjp0cnVlLCJ2ZXJzaW9uIjoxNzk3NzU1MTIyNzk3LCJrZXB0U2Vzc2lvbiI6InpkY2djeHJ3ZGU2YW53aXFuY3J5NXBqY3R4Iiwic2Vjb25kRmFjdG9yIjp7InNlY3JldCI6Ik5JUEtKVTVUVDdSQ0paWUxUMkdRUUNGUUpZNzJFVkNDIiwibGFzdFN0ZXAiOjU5OTI1MTcwfSwicGFzc2tleXMiOnsidXNlckhhbmRsZSI6IjNET09PaUUrdVB6Z1RpS1RBcjRyVVZxTjZNVi9zZmVZeUxxZEg4a2VzdUk9Iiwia2V5cyI6W3siY3JlZGVudGlhbElEIjoiUlRkSlREVkVURkZXU2tkWlIwOVFTVU5ZV0ZGRVRFUTJNalE9IiwicHVibGljS2V5IjoicFFFQ0F5WWdBU0ZZSVBXcTdpS2FBbEhLWVdyaVB0MTBtWWJNOTJnbnF0bWNJbncrSUFVWjBXMGxJbGdndzBZbms1ZlBLeGJuTkNJRlR2aTF3a1ZzTlg2VndUbmY1RFRGWGkzUHRrVT0iLCJuYW1lIjoiR28taHR0cC1jbGllbnQiLCJhZGRlZEF0IjoiMjAyNi0xMi0yMFQwODoyNToyMloifV0sInNwZW50Q2hhbGxlbmdlcyI6WzE3OTc3NTUxMjI3ODgyMjddfSwicmVjb3ZlcnkiOnsic2FsdCI6IlFCUFJHN1VHVEVJS1JVVFFMQlpaWjVPT0xBIiwiaGFzaGVzIjpbImVmNzJiYWIyNjNjYzBmNTYzZmNmYTI4MWE0NzgyZGE0YThiNjBjNmE1YjllNWE5ZDQ2Y2RjZjI2NmZiMjEzNGMiLCI5YmY0MDllMWMyYzQzYmM4NzE3OTAyOGFkMDZkZDgyYWRhZjQ4NzFlNDQ4ODNlNWRlNWU4OWEzNzFiZTMzNzVkIiwiZmRmZGZjYTZmOGJkZWRiODlhNzQxMzg2NjM1NGI4MjVmNDY1YjI5NGY5N2JiNzQwZjgxMzZlYTJhODRiMmJiNyIsImRhYzg0NjkxZjdkZGI4OGM3NTg2YjJhNzAwNmJiNWIxNzM2NWRkZWZkNDgyODkxOTg3ZDQzZjRhN2U2NzQ1OWYiLCI3NzMzMGVlZDM0MmNlNWIxMTE1MGU2MmViNGJhNGJmMThhZDQ3NzEwNmY0YjA0N2UwYjdlZDI1NGVjOTdkZmVhIiwiYWEzOTlkMjA0MjYwN2NjZDg4ZWU1OGNjNWI2YmJiNDE2M2VhNTQwMmI3NzNmMjlmNzMzYjliMDdhNTE4ZTU2ZCIsIjk4NWY2MjA0YzQ0MTcwM2FhODk1NzFmYmY2MGNlOTJkZThmYWIyZDFkY2U1NWU3MDU0MWEzYTUzYjYxMDQ0OTAiLCIwMDE0ZmE4NDczZTUzNWVmNDNiODdiM2Q4MzVkN2QxNTIzYjg2NjAyM2VjZmE3ZmNlNzg3MWYyMzI1MzI5MGEwIiwiMmI3YmY4ZDBiZmUzMzExOGMwNDMxNDFkNjU1YzkzYzQwN2M5YWY3OGU2OWU3YjE1ZGU0OGMxMmRkMTExOTNiNCIsIjlhNzQ0NzU1ZjZhYmVhMTgxMTlmYzlmZGU4MmI0OGExYjRkNzJjMTBiMWVkZTQ5ODgyZGU1NWM2ZDY1YjMyZWYiXX19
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
    uid: d774e7f5-c779-48cc-985d-e5263f7ff3d1
  uid: 983fc1b0-254e-49e8-9cd5-5d90cd053355
type: Opaque
---
apiVersion: v1
data:
  format: MQ==
  password-hash: JGFyZ29uMmlkJHY9MTkkbT0xOTQ1Nix0PTIscD0xJHloR0VpdGNJaHhFbURLWkJWYkFUR1Ekdk9qcUttQmozRmFDem9zL2JFd0hVbWdIZllsMVg4L2hVK0lDUGl3dzd4UQ==
  state: eyJwYXNzd29yZFZlcnNpb24iOjE3OTc3NTUxMjMwNjksInZlcnNpb24iOjE3OTc3NTUxMjMwNjksImludml0YXRpb24iOnsiaGFzaCI6IjE4ZjY3ZGU0MWM3OTNhOGJjOWVjZTkzNWMxMjg1N2MyNjEwYzQ5MDE3NmFkYTA5YzRjNmFhMWE3ZWQ3MDAwMTEiLCJpc3N1ZWRBdCI6IjIwMjYtMTItMjBUMDg6MjU6MjMuMTAyNTcyNzc1WiIsImV4cGlyZXNBdCI6IjIyMDAtMDEtMDFUMDA6MDA6MDBaIn19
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
    uid: a57fd721-a9bd-4b9d-9f2d-87f1696b563f
  uid: 6e0fd91c-ec9e-429c-ba3a-4893c148a56d
type: Opaque
---
apiVersion: v1
data:
  format: MQ==
  password: N09RUkY2VllGNklJTklRRVhLVFlVWERSUkY=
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
    uid: a57fd721-a9bd-4b9d-9f2d-87f1696b563f
  uid: 4fd38148-bda4-409f-a3e7-fca7c718a7af
type: Opaque
---
apiVersion: v1
data:
  secret: YS1zYW1wbGUtc2VjcmV0LXRoYXQtYW4tYWRtaW5pc3RyYXRvci1zdXBwbGllZA==
kind: Secret
metadata:
  name: supplied
  uid: 42c78a80-f63b-4a65-9fab-0870001a0f25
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
    uid: 5465d7c8-527e-4794-a415-7df1181a8769
  uid: 64dc5abf-a38e-4f4e-af32-dc24e85e626a
type: Opaque
---
apiVersion: v1
data:
  searcher: dGhlIHNlYXJjaGVyJ3MgcGFzc3dvcmQ=
  stand-in: dGhlIGNsaWVudCdzIHNlY3JldCBhdCB0aGUgc3RhbmQtaW46IDcrOS8l
kind: Secret
metadata:
  name: upstream
  uid: 991fadba-dacc-475a-8857-797e827ec705
type: Opaque
---
apiVersion: v1
data:
  format: Mg==
  state: eyJwYXNzd29yZFZlcnNpb24iOjE3OTc3NTUxMjMxNDQsInZlcnNpb24iOjE3OTc3NTUxMjMxNDQsInVwc3RyZWFtcyI6eyJjb3JwIjp7Imlzc3VlciI6Imh0dHBzOi8vMTI3LjAuMC4xOjQzNzcxIiwic3ViamVjdCI6IjEwMDEiLCJ0aWUiOiJjcmVhdGVkIiwibG9naW4iOjE3OTc3NTUxMjMxNjgsImVuZGVkVGhyb3VnaCI6MTc5Nzc1NTEyMzE2NywiZ3JvdXBzIjpbInN0YWZmIl0sImNoZWNrZWRBdCI6IjIwMjYtMTItMjBUMDg6MjU6MjMuMTY4MzU4NzkzWiIsImNoZWNrZWRHZW5lcmF0aW9uIjoxLCJjaGVja2VkQWxsb3ciOiI2ZmU4M2UzMzljNjJhOWRiIiwidG9rZW5zIjoia3R4MS5DU1N4SU1DczZhR3JTUnctelVKZXUtdWFVQTdBdG5xcFpjQy00anUzRDV6V2U3WkFSekhacXhOWEhwbUFCSjVEUXRlSUd4ci1IWVpibW5pdDRrSlJHUzFmajJyakJGWXlQVVVlWTVRdUpuQzVYb2ZNOFJKbHI2X3hnZHpUZlhOWF90MDFzNzd2VFVpVnJOdzM3USIsImtlZXBVbnRpbCI6IjIyMDAtMDEtMDFUMDA6MDA6MDBaIiwicmVuZXdhYmxlIjp0cnVlfX19
kind: Secret
metadata:
  labels:
    keyturn.dev/secret: credentials
  name: upstream-ee30649c8b7058cf878ec24aad221503-credentials
  ownerReferences:
  - apiVersion: keyturn.dev/v1alpha1
    controller: true
    kind: User
    name: upstream-ee30649c8b7058cf878ec24aad221503
    uid: e7a12c79-1d71-4819-89b4-ac981c956d7d
  uid: 9e465e7a-db83-4db6-8048-0eba18265c2b
type: Opaque
---
apiVersion: v1
data:
  client-id: d2lraQ==
  client-secret: a3RzMV81T0xEVklSVktSR1VQVjJSNTY3UlJJVkdYNDVSN0haSzY3TkVEQklRNktZMzQyTjY0NkNI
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
    uid: d5a5a440-16fd-4ad3-b482-a341e9e6de9b
  uid: 3798181c-2e88-4ed1-9f9a-47729e37d8ab
type: Opaque
---
apiVersion: keyturn.dev/v1alpha1
kind: Session
metadata:
  labels:
    keyturn.dev/user: paula
  name: 2kfcxk763vloygtp4jfr5brajb
  ownerReferences:
  - apiVersion: keyturn.dev/v1alpha1
    controller: true
    kind: User
    name: paula
    uid: 40237184-3448-49dd-8700-0062256d5e85
  uid: 2d6d99ab-95ea-45a9-b38e-fb3c8451e8a7
spec:
  clientAddress: 127.0.0.1
  expiresAt: "2200-01-01T00:00:00Z"
  format: 1
  lastUsedAt: "2026-12-20T08:25:21.377015Z"
  login:
    authenticatedAt: "2026-12-20T08:25:21Z"
    methods:
    - Passkey
  passwordVersion: 1797755121372
  secondFactor: true
  secretHash: dda8eea4da65e32aca928dfece8b2d932a79c19fc37cb1d70909f61d82f6d081
  startedAt: "2026-12-20T08:25:21.377015Z"
  subject: paula
  type: Cookie
  user: paula
  userAgent: Go-http-client/1.1
  userGeneration: 1
  userUID: 40237184-3448-49dd-8700-0062256d5e85
---
apiVersion: keyturn.dev/v1alpha1
kind: Session
metadata:
  labels:
    keyturn.dev/user: paula
  name: uk3tu7ly75ot5lgzj6qhtbggo4
  ownerReferences:
  - apiVersion: keyturn.dev/v1alpha1
    controller: true
    kind: User
    name: paula
    uid: 40237184-3448-49dd-8700-0062256d5e85
  uid: 18dbc77e-bacb-41d5-8321-4689659ab0c9
spec:
  app:
    browser: 2kfcxk763vloygtp4jfr5brajb
    client: wiki
    clientGeneration: 1
    clientUID: d5a5a440-16fd-4ad3-b482-a341e9e6de9b
    issuer: https://auth.example.test
    scopes:
    - openid
  audience: wiki
  clientAddress: 127.0.0.1
  expiresAt: "2200-01-01T00:00:00Z"
  format: 2
  lastUsedAt: "2026-12-20T08:25:21.423177Z"
  login:
    authenticatedAt: "2026-12-20T08:25:21Z"
    methods:
    - Passkey
  passwordVersion: 1797755121372
  secondFactor: true
  secretHash: dfad77b26f575b2826ee4e1b6564f40c97262b895efd1f3f193edabf527b1638
  startedAt: "2026-12-20T08:25:21.405295Z"
  subject: paula
  type: Token
  user: paula
  userAgent: Go-http-client/1.1
  userGeneration: 1
  userUID: 40237184-3448-49dd-8700-0062256d5e85
---
apiVersion: keyturn.dev/v1alpha1
kind: Session
metadata:
  labels:
    keyturn.dev/user: paula
  name: 3ifdxhz3nvgbibhcpd25ywygvv
  ownerReferences:
  - apiVersion: keyturn.dev/v1alpha1
    controller: true
    kind: User
    name: paula
    uid: 40237184-3448-49dd-8700-0062256d5e85
  uid: a71cc6d0-81e5-454f-9aba-67831c5c79e3
spec:
  app:
    browser: 2kfcxk763vloygtp4jfr5brajb
    client: wiki
    clientGeneration: 1
    clientUID: d5a5a440-16fd-4ad3-b482-a341e9e6de9b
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
  lastUsedAt: "2026-12-20T08:25:21.445082Z"
  login:
    authenticatedAt: "2026-12-20T08:25:21Z"
    methods:
    - Passkey
  passwordVersion: 1797755121372
  secondFactor: true
  secretHash: 145c35deefb13026e694021b1615c0d2768d4c5cafe2c8611dcc06ce3a740bf6
  startedAt: "2026-12-20T08:25:21.445082Z"
  subject: paula
  type: Token
  user: paula
  userAgent: Go-http-client/1.1
  userGeneration: 1
  userUID: 40237184-3448-49dd-8700-0062256d5e85
---
apiVersion: keyturn.dev/v1alpha1
kind: Session
metadata:
  labels:
    keyturn.dev/user: quinn
  name: h4oh6mec66v4bsbnx3no3oiv2v
  ownerReferences:
  - apiVersion: keyturn.dev/v1alpha1
    controller: true
    kind: User
    name: quinn
    uid: d774e7f5-c779-48cc-985d-e5263f7ff3d1
  uid: b6c940b4-34a8-4de2-bcf9-bb5b8dce4cac
spec:
  clientAddress: 127.0.0.1
  expiresAt: "2200-01-01T00:00:00Z"
  format: 1
  lastUsedAt: "2026-12-20T08:25:22.823966Z"
  login:
    authenticatedAt: "2026-12-20T08:25:22Z"
    methods:
    - Password
    - RecoveryCode
  passwordVersion: 1797755122797
  secondFactor: true
  secretHash: 7bf83b17c82f3c4417669c248aac81c9c8ac6ef71330a35baeab0fd4c34913cb
  startedAt: "2026-12-20T08:25:22.823966Z"
  subject: quinn
  type: Cookie
  user: quinn
  userAgent: Go-http-client/1.1
  userGeneration: 1
  userUID: d774e7f5-c779-48cc-985d-e5263f7ff3d1
---
apiVersion: keyturn.dev/v1alpha1
kind: Session
metadata:
  labels:
    keyturn.dev/user: upstream-ee30649c8b7058cf878ec24aad221503
  name: l3huw27sfsmzz2eqnravwvp2vs
  ownerReferences:
  - apiVersion: keyturn.dev/v1alpha1
    controller: true
    kind: User
    name: upstream-ee30649c8b7058cf878ec24aad221503
    uid: e7a12c79-1d71-4819-89b4-ac981c956d7d
  uid: 81885aa1-eb46-4fea-a0a1-fa94a5e67591
spec:
  clientAddress: 127.0.0.1
  expiresAt: "2200-01-01T00:00:00Z"
  format: 2
  lastUsedAt: "2026-12-20T08:25:23.174411Z"
  login:
    authenticatedAt: "2026-12-20T08:25:23Z"
    methods:
    - Upstream
  passwordVersion: 1797755123144
  secretHash: 0585448d2f612c069208232573885d17cf60918831f106224076677f2c84ec9c
  startedAt: "2026-12-20T08:25:23.174411Z"
  subject: fd327b34-8e53-4580-ae2c-348bc7fd6fdf
  type: Cookie
  upstream:
    login: 1797755123168
    provider: corp
    providerUID: 18de5392-08d4-4bf3-a77a-c925961b9757
  user: upstream-ee30649c8b7058cf878ec24aad221503
  userAgent: Go-http-client/1.1
  userGeneration: 1
  userUID: e7a12c79-1d71-4819-89b4-ac981c956d7d
