export const range = (length, itemAt = (at) => at) => Array.from({ length }, (_, at) => itemAt(at))
