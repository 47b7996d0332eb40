package identity

// Peer says where a request came from.
type Peer struct{ Address, UserAgent string }
