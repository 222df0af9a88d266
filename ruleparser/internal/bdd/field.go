package bdd

// Field is a run of bits that holds a number, the highest bit first.
type Field struct{ First, Width int }

// Is returns the set in which a field holds a number.
func (t *Table) Is(f Field, value int) Set {
	s := All
	for i := range f.Width {
		if bit := f.First + f.Width - 1 - i; value>>i&1 == 1 {
			s = t.Branch(bit, None, s)
		} else {
			s = t.Branch(bit, s, None)
		}
	}
	return s
}

// Switch returns the set that is of(n) where a field holds n. Those sets must depend
// on later bits only.
func (t *Table) Switch(f Field, of func(value int) Set) Set {
	var build func(depth, value int) Set
	build = func(depth, value int) Set {
		if depth == f.Width {
			t.Steps++
			return of(value)
		}
		return t.Branch(f.First+depth, build(depth+1, value<<1), build(depth+1, value<<1|1))
	}
	return build(0, 0)
}

// AtMost returns the set in which a field holds a number up to limit, which must fit in it.
func (t *Table) AtMost(f Field, limit int) Set {
	s := All
	for i := range f.Width {
		if bit := f.First + f.Width - 1 - i; limit>>i&1 == 1 {
			s = t.Branch(bit, All, s)
		} else {
			s = t.Branch(bit, s, None)
		}
	}
	return s
}

// Restrict returns s with a field fixed to a number.
func (t *Table) Restrict(s Set, f Field, value int) Set {
	if int(t.nodes[s].bit) < f.First {
		return t.restrictBelow(s, f, value, map[Set]Set{})
	}
	for n := t.nodes[s]; int(n.bit) < f.First+f.Width; n = t.nodes[s] {
		s = n.zero
		if value>>(f.First+f.Width-1-int(n.bit))&1 == 1 {
			s = n.one
		}
	}
	return s
}

// restrictBelow is Restrict for a set that may depend on bits before the field.
func (t *Table) restrictBelow(s Set, f Field, value int, known map[Set]Set) Set {
	n := t.nodes[s]
	if int(n.bit) >= f.First {
		return t.Restrict(s, f, value)
	}
	if _, done := known[s]; !done {
		t.Steps++
		known[s] = t.Branch(int(n.bit), t.restrictBelow(n.zero, f, value, known), t.restrictBelow(n.one, f, value, known))
	}
	return known[s]
}

// DependsOn reports whether membership in s depends on the number in a field.
func (t *Table) DependsOn(s Set, f Field) bool {
	seen := map[Set]bool{}
	var depends func(s Set) bool
	depends = func(s Set) bool {
		n := t.nodes[s]
		if int(n.bit) >= f.First || seen[s] {
			return !seen[s] && int(n.bit) < f.First+f.Width
		}
		seen[s] = true
		t.Steps++
		return depends(n.zero) || depends(n.one)
	}
	return depends(s)
}

// Of returns All or None.
func Of(truth bool) Set {
	if truth {
		return All
	}
	return None
}

// Read returns the number that the field holds in an assignment.
func (f Field) Read(bits []bool) (value int) {
	for _, set := range bits[f.First : f.First+f.Width] {
		value <<= 1
		if set {
			value |= 1
		}
	}
	return value
}

// Write makes the field hold a number in an assignment.
func (f Field) Write(bits []bool, value int) {
	for i := range f.Width {
		bits[f.First+f.Width-1-i] = value>>i&1 == 1
	}
}
