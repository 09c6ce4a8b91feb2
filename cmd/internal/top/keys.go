package top

import (
	"cmp"
	"unicode"
	"unicode/utf8"

	tea "charm.land/bubbletea/v2"
)

const maxFilterBytes = 200

// action is what a key asks for beyond a change of the view.
type action uint8

const (
	stay action = iota
	quit
	suspend
	open
)

// press applies one key to the view.
func (v *view) press(key tea.KeyPressMsg) action {
	v.message = ""
	if plain, found := cutEscape(key); found {
		v.clearFilter()
		key = plain
	}
	if v.typing && v.editFilter(key) {
		return stay
	}
	switch key.String() {
	case "q", "ctrl+c":
		return quit
	case "ctrl+z":
		return suspend
	case "o", "enter", "ctrl+j", "ctrl+m":
		if v.selected() != nil || v.selectedIncident() != nil {
			return open
		}
	case "k", "up":
		v.move(-1)
	case "j", "down":
		v.move(1)
	case "pgup":
		v.move(-v.room)
	case "pgdown":
		v.move(v.room)
	case "g", "home":
		v.cursor = v.worst()
		v.moved = false
	case "G", "end":
		v.move(len(v.incidents) + len(v.rows))
	case "/":
		v.typing = true
	case "esc", "ctrl+[":
		v.clearFilter()
	case "p", "space":
		v.paused = !v.paused
	}
	return stay
}

// cutEscape undoes the joining of Esc with the key that follows it. A terminal sends the same bytes for
// Alt with a character as for Esc and then that character, and top gives Alt no meaning of its own.
func cutEscape(key tea.KeyPressMsg) (plain tea.KeyPressMsg, found bool) {
	// The codes of keys that are not characters, such as the arrows, lie above all runes.
	if !key.Mod.Contains(tea.ModAlt) || key.Code > unicode.MaxRune {
		return key, false
	}
	key.Mod &^= tea.ModAlt
	if unicode.IsPrint(key.Code) && !key.Mod.Contains(tea.ModCtrl) {
		key.Text = string(cmp.Or(key.ShiftedCode, key.Code))
	}
	return key, true
}

// editFilter applies a key to the filter that is being typed. It returns false for a key that does not edit text.
func (v *view) editFilter(key tea.KeyPressMsg) bool {
	switch name := key.String(); {
	case name == "enter" || name == "ctrl+j" || name == "ctrl+m":
		v.typing = false
	case key.Code == tea.KeyBackspace || name == "ctrl+h":
		_, size := utf8.DecodeLastRuneInString(v.filter)
		v.filter = v.filter[:len(v.filter)-size]
	case key.Text != "":
		for _, r := range key.Text {
			if unicode.IsPrint(r) && len(v.filter) < maxFilterBytes {
				v.filter += string(r)
			}
		}
	default:
		return false
	}
	v.applyFilter()
	return true
}

func (v *view) clearFilter() {
	v.filter = ""
	v.typing = false
	v.applyFilter()
}
