package io.pcc.objects.store;

/** The result of looking a key up on a server. */
public sealed interface LookupResult permits ObjectVersion, LookupResult.Kind {
  enum Kind implements LookupResult {
    ABSENT,
    DIRECTORY,
    /** An object for which a listing gave only the name. */
    FILE
  }
}
