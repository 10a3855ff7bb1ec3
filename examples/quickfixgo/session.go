package main

import (
	"errors"
	"fmt"
	"os"
	"os/exec"
	"path/filepath"
	"strconv"
	"strings"
	"sync/atomic"
	"time"

	"github.com/quickfixgo/enum"
	"github.com/quickfixgo/quickfix"
	"github.com/quickfixgo/quickfix/config"
	"github.com/quickfixgo/tag"
)

const defaultSettings = `
[DEFAULT]
HeartBtInt=5
ReconnectInterval=1
# A venue adds tags from one release to the next.
ValidateUserDefinedFields=N
%s
[SESSION]
SenderCompID=%s
TargetCompID=%s
BeginString=%s
`

// session is an initiator with one FIX session. It validates every message, and reconnects by itself.
type session struct {
	id            quickfix.SessionID
	initiator     *quickfix.Initiator // nil while logged out
	store         sessionStore
	resetsOnLogon atomic.Bool
	lastID        int64
}

// sessionStore keeps the sequence numbers from one initiator to the next.
type sessionStore struct {
	quickfix.MessageStore
	isMessageGarbled bool // the message that the engine is processing must not be counted
}

// Create implements quickfix.MessageStoreFactory.
func (s *sessionStore) Create(id quickfix.SessionID) (store quickfix.MessageStore, err error) {
	if s.MessageStore == nil {
		s.MessageStore, err = quickfix.NewMemoryStoreFactory().Create(id)
	}
	return s, err
}

// IncrNextTargetMsgSeqNum leaves a gap for a garbled message, so that the engine asks for it again.
func (s *sessionStore) IncrNextTargetMsgSeqNum() error {
	if s.isMessageGarbled {
		s.isMessageGarbled = false
		return nil
	}
	return s.MessageStore.IncrNextTargetMsgSeqNum()
}

// verifyCheckSum reports whether message may be processed. quickfixgo does not verify CheckSum(10) itself.
func (s *session) verifyCheckSum(message *quickfix.Message) bool {
	frame := message.Bytes()
	var sum byte
	for _, value := range frame[:len(frame)-len("10=000\x01")] {
		sum += value
	}
	s.store.isMessageGarbled = getString(&message.Trailer.FieldMap, tag.CheckSum) != fmt.Sprintf("%03d", sum)
	return !s.store.isMessageGarbled
}

func findDictionaryDirectory() (string, error) {
	if *dictionaryDirectory != "" {
		return *dictionaryDirectory, nil
	}
	output, err := exec.Command("go", "list", "-m", "-f", "{{.Dir}}", "github.com/quickfixgo/quickfix").Output()
	if err != nil {
		return "", fmt.Errorf("cannot find the engine's dictionaries; give -dictionaries: %w", err)
	}
	return filepath.Join(strings.TrimSpace(string(output)), "spec"), nil
}

func renderSettings(request instruction) (string, error) {
	if *settingsPath != "" {
		text, err := os.ReadFile(*settingsPath)
		defaults, _, _ := strings.Cut(string(text), "[SESSION]")
		return defaults + "[SESSION]\nSenderCompID=" + request.SenderCompID, err
	}
	if request.Dialect != "standard" {
		return "", errors.New("the stock dictionaries need --dialect standard")
	}
	directory, err := findDictionaryDirectory()
	dictionaries := fmt.Sprintf("DataDictionary=%s/%s.xml", directory, strings.ReplaceAll(request.BeginString, ".", ""))
	if request.BeginString == quickfix.BeginStringFIXT11 {
		version := "FIX." + strings.ToUpper(request.Fix)
		dictionaries = fmt.Sprintf("Transport%s\nAppDataDictionary=%s/%s.xml\nDefaultApplVerID=%s",
			dictionaries, directory, strings.ReplaceAll(version, ".", ""), version)
	}
	return fmt.Sprintf(defaultSettings, dictionaries, request.SenderCompID, request.TargetCompID, request.BeginString), err
}

func (s *session) logOn(request instruction, application quickfix.Application) error {
	if s.initiator != nil {
		return nil // the engine is already reconnecting, and must keep its sequence numbers
	}
	text, err := renderSettings(request)
	if err != nil {
		return err
	}
	settings, err := quickfix.ParseSettings(strings.NewReader(text))
	if err != nil {
		return err
	}
	settings.GlobalSettings().Set(config.SocketConnectHost, request.Host)
	settings.GlobalSettings().Set(config.SocketConnectPort, strconv.Itoa(request.Port))
	s.resetsOnLogon.Store(request.Reset)
	if s.initiator, err = quickfix.NewInitiator(application, &s.store, settings, quickfix.NewNullLogFactory()); err != nil {
		s.initiator = nil
		return err
	}
	return s.initiator.Start()
}

// logOut stops the initiator, which sends a Logout and waits for the response.
func (s *session) logOut() {
	if s.initiator != nil {
		s.initiator.Stop()
		s.initiator = nil
	}
}

// generateID returns an id that is unique across restarts.
func (s *session) generateID() string {
	s.lastID = max(s.lastID+1, time.Now().UnixMicro())
	return strconv.FormatInt(s.lastID, 36)
}

func (s *session) sendMessage(msgType enum.MsgType, message *quickfix.Message) error {
	message.Header.SetString(tag.MsgType, string(msgType))
	return quickfix.SendToTarget(message, s.id)
}
