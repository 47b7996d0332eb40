package openid_test

import "testing"

func TestOnlyAValidPublicAppHasAnOrigin(t *testing.T) {
	type testCase struct {
		given  steps
		origin string
		want   bool
	}
	const own = "https://app.example.test"
	public := steps{(*world).makePublic}
	each(t, map[string]testCase{
		"that of its address counts":    {public, own, true},
		"another one does not":          {public, "https://other.example.test", false},
		"an empty one does not":         {public, "", false},
		"an app with a secret has none": {nil, own, false},
		"an invalid app has none":       {steps{(*world).makePublic, (*world).breakWiki}, own, false},
	}, func(w *world, c testCase) {
		w.apply(c.given)
		equal(w.t, "IsAppOrigin", w.OpenID.IsAppOrigin(c.origin), c.want)
	})
}

func TestHasApp(t *testing.T) {
	stories{
		"knows a valid app":    func(w *world) { equal(w.t, "HasApp", w.OpenID.HasApp("wiki"), true) },
		"knows no unknown app": func(w *world) { equal(w.t, "HasApp", w.OpenID.HasApp("nobody"), false) },
		"knows no invalid app": func(w *world) {
			w.breakWiki()
			equal(w.t, "HasApp", w.OpenID.HasApp("wiki"), false)
		},
	}.run(t)
}
