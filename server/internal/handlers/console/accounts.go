package console

import (
	"cmp"
	"context"
	"encoding/json"
	"errors"
	"fmt"
	"net/url"
	"slices"

	"github.com/pathward/pathward/realms"
	"github.com/pathward/pathward/realms/accounts"
	"github.com/pathward/pathward/realms/catalog"
	"github.com/pathward/pathward/realms/logins"
	"github.com/pathward/pathward/realms/people"
	"github.com/pathward/pathward/realms/store"
	"github.com/pathward/pathward/ruleparser"
	"github.com/pathward/pathward/ruleparser/textfile"
)

type accountsPage struct {
	Applicants paged[*people.Applicant]
	Sources    []tab
	// Source is the one that is shown, or "". Own says that it is an account database.
	Source   string
	Own      bool
	Recorded bool // it cannot be listed, so only the recorded users are
	Accounts paged[accountRow]
}

type accountRow struct {
	store.Account
	Answers                 map[string]string
	HasPassword, Expired    bool
	SecondFactor, MayExpire bool
	Memberships             []membershipRow
}

type membershipRow struct {
	accounts.Membership
	Ended bool
}

// accountSources returns the sources that have accounts or records.
func (pr *pageRequest) accountSources() []*catalog.Source {
	return slices.DeleteFunc(pr.Snapshot().Sources(), func(s *catalog.Source) bool {
		return !s.Traits().AccountDatabase && (!s.Traits().HasRecords || s.Passwords == nil && s.Providers == nil)
	})
}

// chosenSource returns the one that the address names, or the first, or nil.
func (pr *pageRequest) chosenSource() *catalog.Source {
	for _, s := range pr.accountSources() {
		if cmp.Or(pr.queryValue("source"), s.ID.String()) == s.ID.String() {
			return s
		}
	}
	return nil
}

func (pr *pageRequest) showAccounts() {
	p := accountsPage{Applicants: paginate(pr, "applicants", pr.auth.People.Applicants(), asIs)}
	source := pr.chosenSource()
	for _, s := range pr.accountSources() {
		p.Sources = append(p.Sources, tab{s.ID.String(), "?" + url.Values{"source": {s.ID.String()}}.Encode(), s == source})
	}
	if source != nil {
		_, listed := source.Passwords.(realms.Listed)
		p.Source = source.ID.String()
		p.Own = source.Traits().AccountDatabase
		p.Recorded = !listed
		mayExpire := pr.auth.People.SelfService(source).Change
		p.Accounts = paginate(pr, "page", pr.auth.People.Accounts(source, pr.searchFilter()), func(a store.Account) accountRow {
			row := accountRow{Account: a, HasPassword: a.Hash != "" || !p.Own, MayExpire: mayExpire}
			_ = json.Unmarshal([]byte(a.Details), &row.Answers) // there may be none
			row.SecondFactor = pr.auth.Factors.Enrolled(logins.Account{Source: source.ID, User: textfile.Fold(a.Name)})
			row.Expired = row.HasPassword && pr.auth.People.Expired(source, &realms.Identity{Name: a.Name, Password: realms.PasswordState{Set: a.PasswordChanged, MustChange: a.MustChange}})
			held, _ := accounts.MembershipsOf(&a) // a database with a damaged list has no rows
			for _, m := range held {
				row.Memberships = append(row.Memberships, membershipRow{m, !m.HoldsOn(ruleparser.DateOf(pr.auth.Now()))})
			}
			return row
		})
	}
	render(pr, p)
}

// ownAccount returns the account of whoever uses the console.
func (pr *pageRequest) ownAccount() logins.Account {
	realm := pr.Snapshot().Source(pr.Decision().Rule.Realm.ID)
	who := pr.Auth().Caller.Result(pr.Decision().Rule).Identity
	if source, name := realm.OwningAuthority(&who); source != nil {
		return logins.Account{Source: source.ID, User: textfile.Fold(name)}
	}
	return logins.Account{}
}

func (pr *pageRequest) changeAccount() {
	source := pr.chosenSource()
	user := pr.form.Get("user")
	if source == nil || realms.CheckName(user) != nil {
		pr.fail(errors.New("there is no such account"))
		return
	}
	account := logins.Account{Source: source.ID, User: textfile.Fold(user)}
	whom := user + " in " + source.ID.String()
	set := func(f accounts.Fields) func(context.Context) error {
		return func(ctx context.Context) error {
			return pr.auth.People.Manage(ctx, source.ID, func(m accounts.Manager) error { return m.Set(ctx, user, f) })
		}
	}
	var what, outcome string
	var do func(context.Context) error
	switch pr.form.Get("do") {
	case "enable":
		what = "enable "
		outcome = " is enabled."
		do = set(accounts.Fields{State: new(store.Enabled)})
	case "disable":
		if account == pr.ownAccount() {
			pr.fail(errors.New("you cannot disable your own account"))
			return
		}
		what = "disable "
		outcome = " is disabled."
		do = func(ctx context.Context) error {
			if err := set(accounts.Fields{State: new(store.Disabled)})(ctx); err != nil {
				return err
			}
			return pr.auth.RevokeAccount(ctx, account)
		}
	case "expire":
		what = "require a new password of "
		outcome = " must choose a new password."
		do = set(accounts.Fields{MustChange: new(true)})
	case "2fa":
		what = "remove the second factor of "
		outcome = " has no second factor now."
		do = func(ctx context.Context) error { return pr.auth.Factors.Remove(ctx, account) }
	default:
		what = "end the logins and tokens of "
		outcome = " has no logins or tokens now."
		do = func(ctx context.Context) error { return pr.auth.RevokeAccount(ctx, account) }
	}
	pr.act(what+whom, func(ctx context.Context) (string, error) { return user + outcome, do(ctx) })
}

func (pr *pageRequest) decideApplicant() {
	all := pr.auth.People.Applicants()
	verb := pr.form.Get("do")
	i := slices.IndexFunc(all, func(a *people.Applicant) bool { return a.ID() == pr.form.Get("id") && a.User == pr.form.Get("user") })
	if i < 0 {
		pr.fail(errors.New("that request has been decided already"))
		return
	}
	a := all[i]
	pr.act(fmt.Sprintf("%s the registration of %s <%s> in %s", verb, a.User, a.Email, a.Authority), func(ctx context.Context) (string, error) {
		return fmt.Sprintf("%s is %sd, and gets a mail.", a.User, verb), pr.console.Login.Decide(ctx, a, verb == "approve")
	})
}
