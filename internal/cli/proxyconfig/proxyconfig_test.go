package proxyconfig

import (
	"slices"
	"strings"
	"testing"

	"sigs.k8s.io/yaml"
)

func write(t *testing.T, variant Variant, options Options) string {
	t.Helper()
	config, err := variant.Write(options)
	if err != nil {
		t.Fatal(err)
	}
	return string(config)
}

func TestAVariantListsExactlyTheFlagsThatChangeIt(t *testing.T) {
	for proxy, list := range variants {
		for _, variant := range list {
			usual := write(t, variant, Options{Policy: "shop/shop"})
			for flag, options := range map[string]Options{
				"namespace":  {Namespace: "auth"},
				"service":    {Service: "web"},
				"backend":    {Backend: "web:1"},
				"listen":     {Listen: ":1"},
				"check-addr": {CheckAddr: "auth:1"},
				"grpc-addr":  {GRPCAddr: "auth:1"},
				"issuer":     {Issuer: "https://auth.example.test"},
			} {
				options.Policy = "shop/shop"
				if changed := write(t, variant, options) != usual; changed != slices.Contains(variant.Flags, flag) {
					t.Errorf("%s %s: --%s changes it: %v", proxy, variant.Name, flag, changed)
				}
			}
		}
	}
}

func TestNamesThatLookLikeNumbersOrBooleansStayTextInYAML(t *testing.T) {
	for proxy, list := range variants {
		for _, variant := range list {
			if !strings.HasSuffix(variant.template, ".yaml") {
				continue
			}
			config := write(t, variant, Options{Policy: "123/no", Namespace: "1e3", Listen: "[::]:1"})
			for document := range strings.SplitSeq(config, "\n---\n") {
				decoded, err := yaml.YAMLToJSONStrict([]byte(document))
				text := string(decoded)
				hasNumber := strings.Contains(text, ":123") || strings.Contains(text, ":1000")
				hasBoolean := strings.Contains(text, `"name":false`) || strings.Contains(text, `"app":false`)
				if err != nil || hasNumber || hasBoolean {
					t.Errorf("%s %s: %v in %s", proxy, variant.Name, err, document)
				}
			}
			if !strings.Contains(config, "123/no") {
				t.Errorf("%s %s does not name the policy", proxy, variant.Name)
			}
		}
	}
}

func TestNoOptionCanAddALineToAConfiguration(t *testing.T) {
	for _, bad := range []string{"a;\nallow all", "a b", "a{", "$a", "a#", `a"`, "a/../b"} {
		for flag, options := range map[string]Options{
			"--policy":     {Policy: "shop/" + bad},
			"--namespace":  {Namespace: bad},
			"--service":    {Service: bad},
			"--issuer":     {Issuer: "https://" + bad},
			"--backend":    {Backend: bad + ":1"},
			"--listen":     {Listen: bad + ":1"},
			"--check-addr": {CheckAddr: "a:" + bad},
			"--grpc-addr":  {GRPCAddr: "[" + bad + "]:1"},
		} {
			if options.Policy == "" {
				options.Policy = "shop/shop"
			}
			if _, err := variants["nginx"][0].Write(options); err == nil || !strings.Contains(err.Error(), flag) {
				t.Errorf("%s %q: got %v", flag, bad, err)
			}
		}
	}
}
