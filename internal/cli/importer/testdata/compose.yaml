services:
  shop:
    labels:
      - "traefik.http.middlewares.auth.basicauth.users=tobin:$$2y$$05$$aUfO76HPiFgaLpIqCRDGWuF/x5P3scsSfz9KZac8FcyWRVMrxaaCO,ula:$$apr1$$tsr8wiMk$$XtuZYNDAPNEamZD3es8Fh1"
  wiki:
    labels:
      traefik.http.middlewares.wiki.basicauth.users: 'tobin:$$2y$$05$$aUfO76HPiFgaLpIqCRDGWuF/x5P3scsSfz9KZac8FcyWRVMrxaaCO'
