module example/quickfixgo

go 1.27

require (
	github.com/quickfixgo/enum v0.1.0
	github.com/quickfixgo/quickfix v0.9.13
	github.com/quickfixgo/tag v0.1.0
	github.com/shopspring/decimal v1.6.0
)

require (
	github.com/pires/go-proxyproto v0.7.0 // indirect
	github.com/pkg/errors v0.9.1 // indirect
	github.com/quagmt/udecimal v1.8.0 // indirect
	golang.org/x/net v0.24.0 // indirect
)
