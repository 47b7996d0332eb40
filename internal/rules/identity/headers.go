package identity

// AssertionHeader carries the signed form of the other identity headers, under a policy that asks for it.
const AssertionHeader = "X-Auth-Request-Assertion"

// Headers tell an app who is calling. Every allow has the first four.
var Headers = [...]string{
	"X-Auth-Request-User",
	"X-Auth-Request-Preferred-Username",
	"X-Auth-Request-Email",
	"X-Auth-Request-Groups",
	AssertionHeader,
}
