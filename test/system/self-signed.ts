/** The arguments with which openssl writes key.pem, and a cert.pem for 127.0.0.1 that is its own authority. */
export const SELF_SIGNED = [
  "req -x509 -newkey ec -pkeyopt ec_paramgen_curve:P-256 -nodes -keyout key.pem -out cert.pem",
  "-subj /CN=test -addext subjectAltName=IP:127.0.0.1",
].flatMap((part) => part.split(" "));
