package importer

import (
	"cmp"
	"errors"
	"slices"
	"strings"
)

const noteUnnamedGroups = "a group is only a number here, so it gives no role; add auth.group to the dumpdata command"

// djangoRecord is one object of dumpdata.
type djangoRecord struct {
	// model is without its app's label.
	model, pk string
	fields    jsonValue
}

// readDjango reads dumpdata. The users are the model that has a password, whatever its name.
func readDjango(values []jsonValue) (*table, error) {
	if !values[0].member("model").exists() || !values[0].member("fields").isObject() {
		return nil, nil
	}
	var users, others []djangoRecord
	groups := map[string]string{}
	for _, value := range values {
		_, model, _ := strings.Cut(value.member("model").cell(), ".")
		switch record := (djangoRecord{model, value.member("pk").cell(), value.member("fields")}); {
		case value.member("model").cell() == "auth.group":
			groups[record.pk] = record.fields.member("name").cell()
		case record.fields.member("password").exists() && (strings.Contains(model, "user") || record.fields.member("last_login").exists()):
			users = append(users, record)
		default:
			others = append(others, record)
		}
	}
	if len(users) == 0 || slices.ContainsFunc(users, func(user djangoRecord) bool { return user.model != users[0].model }) {
		return nil, errors.New("this dumpdata must have exactly one model of users; make it with: manage.py dumpdata auth.group auth.user, or with your own model in place of auth.user")
	}
	parsed, byReference := newTable("Django's dumpdata"), map[string]*row{}
	parsed.chosen[Hash], parsed.chosen[Roles] = "password", "groups"
	for _, user := range users {
		r := parsed.addObject(user.fields)
		if user.pk != "" { // --natural-primary leaves it out
			parsed.chosen[ID] = "pk"
			parsed.set(r, "pk", user.pk)
			byReference[user.pk] = r
		}
		byReference[jsonList([]string{cmp.Or(r.get("username"), r.get("email"))})] = r
		parsed.set(r, "groups", jsonList(djangoGroups(r, user.fields.member("groups"), groups)))
	}
	for _, record := range others {
		reference := record.fields.member("user")
		if r := cmp.Or(byReference[reference.cell()], byReference[jsonList(reference.cells())]); r != nil {
			addDjangoRelation(parsed, r, record)
		}
	}
	return parsed, nil
}

// djangoGroups takes primary keys, or with --natural-foreign the lists that hold a name.
func djangoGroups(r *row, references jsonValue, groups map[string]string) (names []string) {
	for _, reference := range references.items() {
		switch name, known := groups[reference.cell()]; {
		case reference.isList():
			names = append(names, reference.cells()...)
		case known:
			names = append(names, name)
		default:
			r.note(noteUnnamedGroups)
		}
	}
	return names
}

// addDjangoRelation nests a record in its user's row if it may hold a ban or a second factor. Apps keep those in models of their own.
func addDjangoRelation(parsed *table, r *row, record djangoRecord) {
	if record.model == "emailaddress" && strings.EqualFold(record.fields.member("email").cell(), r.get("email")) { // django-allauth
		parsed.set(r, "email_verified", record.fields.member("verified").cell())
		return
	}
	if !strings.HasSuffix(record.model, "profile") && record.model != "account" && !suggestsLock(record.model) && !suggestsSecondFactor(record.model) {
		parsed.column(record.model + " (model)")
		return
	}
	earlier := strings.TrimSuffix(strings.TrimPrefix(r.get(record.model), "["), "]")
	parsed.set(r, record.model, "["+strings.TrimPrefix(earlier+","+record.fields.text, ",")+"]")
}
