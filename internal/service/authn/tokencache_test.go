package authn

import (
	"strconv"
	"testing"
	"time"

	"keyturn.dev/keyturn/internal/rules/token"
)

var noon = time.Date(2030, 1, 1, 12, 0, 0, 0, time.UTC)

func TestVerifiedTokensAreBoundedAndGoWhenTheyExpire(t *testing.T) {
	var cache tokenCache
	fill := func(prefix string, count int, now time.Time) (held int) {
		for i := range count {
			hash, access := token.HashOf(prefix+strconv.Itoa(i)), &token.Access{Expiry: now.Add(15 * time.Minute).Unix()}
			cache.add(hash, access, now)
			if cache.get(hash) != access {
				t.Fatal("the newest token is not held")
			}
		}
		for i := range cache {
			held += len(cache[i].tokens)
		}
		return held
	}
	if held := fill("a", 2*maxCachedTokens, noon); held > maxCachedTokens || held < maxCachedTokens*9/10 {
		t.Errorf("a flood left %d tokens", held)
	}
	if held := fill("b", 5000, noon.Add(15*time.Minute)); held != 5000 {
		t.Errorf("%d tokens are held, of which 5000 are live", held)
	}
	if held := fill("c", 5000, noon.Add(20*time.Minute)); held != 10000 {
		t.Errorf("%d of 10000 live tokens are held", held)
	}
}
