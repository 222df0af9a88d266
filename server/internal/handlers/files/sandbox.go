package files

// sandbox is the Content-Security-Policy of uploaded files, which share an origin with the login.
//
// The sandbox directive stops scripts, forms, plugins and pop-ups. allow-same-origin leaves a page
// its origin: without one, a browser sends no cookie for the page's images and styles, and Chromium's
// player loads nothing. The other two directives stop what could use that origin without a script:
// XSLT, which can read other documents, and a link's ping attribute, which sends a POST.
var sandbox = []string{"sandbox allow-same-origin; script-src 'none'; connect-src 'none'"}
