/**
 * The reconcilers, and all of the leader's writes to the API server except the coordinators'
 * records.
 */
@NullMarked
package io.pcc.controller.reconcile;

import org.jspecify.annotations.NullMarked;
