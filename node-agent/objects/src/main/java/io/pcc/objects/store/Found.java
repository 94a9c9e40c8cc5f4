package io.pcc.objects.store;

/** The result of looking a key up on a server. */
public sealed interface Found permits ObjectVersion, Found.Bare {
  enum Bare implements Found {
    ABSENT,
    DIRECTORY,
    /** An object for which a listing gave only the name. */
    FILE
  }
}
