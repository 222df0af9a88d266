# Dynamic configuration. Add the middleware "pathward" to a router.
http:
  middlewares:
    pathward:
      forwardAuth:
        address: http://127.0.0.1:8080/httpd/-/auth/forward
        trustForwardHeader: false
        authResponseHeaders: [Remote-User, Remote-Groups, Remote-Name, Remote-Email, Authorization]
