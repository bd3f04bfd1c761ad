// The pages of Setup that are not a table's form, by the name that the list opens them with.

export const PAGES = {};
