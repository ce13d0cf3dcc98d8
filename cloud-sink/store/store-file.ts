/** The file that makes a folder a sink's data folder. Apart from the store, which loads SQLite. */
export const STORE_FILE = "matlink.db";
