/**
 * The API that users write: resources, quantities and the rule language. It depends on no other
 * part of PCC.
 */
@NullMarked
package io.pcc.crds;

import org.jspecify.annotations.NullMarked;
