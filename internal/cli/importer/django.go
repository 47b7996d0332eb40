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
		return nil, errors.New("this dumpdata must have exactly one model of users; " +
			"make it with: manage.py dumpdata auth.group auth.user, or with your own model in place of auth.user")
	}
	parsed := newTable("Django's dumpdata")
	byReference := map[string]*row{}
	parsed.chosen[Hash] = "password"
	parsed.chosen[Roles] = "groups"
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
	addDjangoRelations(parsed, others, byReference)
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

// owner finds the user that a record is about. A profile often has its user's key as its own.
func (d djangoRecord) owner(users map[string]*row) *row {
	for _, field := range []string{"user", "owner", "account", "member", "target"} {
		if reference := d.fields.member(field); reference.exists() {
			return cmp.Or(users[reference.cell()], users[jsonList(reference.cells())])
		}
	}
	if strings.HasSuffix(d.model, "profile") {
		return users[d.pk]
	}
	return nil
}

// mayHoldLock goes by the names of the model and its fields.
func (d djangoRecord) mayHoldLock() bool {
	return suggestsLock(d.model) || slices.ContainsFunc(d.fields.items(), func(field jsonValue) bool { return suggestsLock(field.key) })
}

// addDjangoRelations nests a record in its user's row if it may hold a ban or a second factor. Apps keep those in models of their own.
func addDjangoRelations(parsed *table, records []djangoRecord, users map[string]*row) {
	nested := map[*row]map[string][]string{}
	for _, record := range records {
		switch r := record.owner(users); {
		case r != nil && record.model == "emailaddress": // django-allauth
			if strings.EqualFold(record.fields.member("email").cell(), r.get("email")) {
				parsed.set(r, "email_verified", record.fields.member("verified").cell())
			}
		case r != nil && (record.mayHoldLock() || suggestsSecondFactor(record.model) || strings.HasSuffix(record.model, "profile")):
			if nested[r] == nil {
				nested[r] = map[string][]string{}
			}
			nested[r][record.model] = append(nested[r][record.model], record.fields.text)
			parsed.column(record.model)
		default:
			parsed.addBeside(record.model)
		}
	}
	for r, models := range nested {
		for model, objects := range models {
			parsed.set(r, model, "["+strings.Join(objects, ",")+"]")
		}
	}
}
