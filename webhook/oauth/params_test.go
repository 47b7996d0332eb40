package oauth

import (
	"errors"
	"testing"
)

const (
	form     = "application/x-www-form-urlencoded"
	jsonType = "application/json; charset=utf-8"
)

func TestParametersAreReadAsAppsSendThem(t *testing.T) {
	for _, test := range [][2]string{
		{form, "username=Jos%C3%A9&password=+p+&scope=a&scope=b"},
		{jsonType, `{"UserName":"José","Password":" p ","rememberMe":true,"otp":null}`},
		{jsonType, "{\"username\":\"Jos\xe9\",\"password\":\" p \"}"},
		{jsonType, "\ufeff" + `{"user_name":1,"username":"José","PASSWORD":" p "}` + "\r\n"},
	} {
		given, err := parseParams(test[0], []byte(test[1]))
		if err != nil || given.get("username") != "José" || given.get("password") != " p " {
			t.Errorf("%s: got %v, %v", test[1], given, err)
		}
	}
}

func TestAmbiguousOrBrokenBodiesAreInvalidRequests(t *testing.T) {
	for _, test := range [][2]string{
		{"", "username=a"}, {"text/plain", "{}"}, {form, "username=a&username=b"}, {form, "password=%zz"},
		{jsonType, ""}, {jsonType, "[]"}, {jsonType, "null"}, {jsonType, `{"username":"a"`}, {jsonType, "{}{}"},
		{jsonType, `{"username":"a","UserName":"b"}`}, {jsonType, `{"password":1}`}, {jsonType, `{"username":{"$ne":""}}`},
	} {
		_, err := parseParams(test[0], []byte(test[1]))
		answer, ok := errors.AsType[*refusal](err)
		if !ok || answer.Code != "invalid_request" {
			t.Errorf("%s: got %v", test[1], err)
		}
	}
}

func TestJSONWithoutItsContentTypeIsToldSoWhateverThePassword(t *testing.T) {
	for _, contentType := range []string{"", "text/plain", form} {
		for _, password := range []string{"plain", "100%", "a;b", "a&grant_type=password&b"} {
			_, err := parseParams(contentType, []byte("\ufeff\n"+`{"username":"a","password":"`+password+`"}`))
			answer, ok := errors.AsType[*refusal](err)
			if !ok || answer.Description != "the body is JSON, which needs Content-Type: application/json" {
				t.Errorf("%q as %q: got %v", password, contentType, err)
			}
		}
	}
}

func FuzzABodyIsReadOrRefused(f *testing.F) {
	f.Add(`{"grantType":"password","x":[{}]}`)
	f.Add("grant_type=password&otp=%31")
	f.Fuzz(func(t *testing.T, body string) {
		for _, contentType := range []string{form, jsonType} {
			given, err := parseParams(contentType, []byte(body))
			_, refused := errors.AsType[*refusal](err)
			if (err != nil && !refused) || len(given.values) > len(known)+len(forApps)+len(forApps) {
				t.Fatalf("got %v, %v", given, err)
			}
		}
	})
}
