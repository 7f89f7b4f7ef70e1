"""The rates of ground motion that each source of hazard gives, all reduced to one form: `occurrence.Occurrence`."""
