//! A model as bytes: the version of the format, then its serial form in postcard.
//!
//! In version 1, the states are followed by whether the numbers are costs, and by the notes. Version 2 adds the
//! reward models and the variables.

use pyo3::PyResult;
use shortfall_core::Model;
use shortfall_core::serial::{Extras, ModelForm};

use crate::errors::{failed, invalid, raised};

/// Version 1 is written for a model without variables, unless it is to keep its reward models.
pub(crate) fn write(
    model: &Model,
    costs: bool,
    notes: &[String],
    with_reward_models: bool,
) -> PyResult<Vec<u8>> {
    if with_reward_models || model.valuations().is_some() {
        postcard::to_extend(&ModelForm::new(model, ((costs, notes), Extras::of(model))), vec![2])
    } else {
        postcard::to_extend(&ModelForm::new(model, (costs, notes)), vec![1])
    }
    .map_err(failed)
}

/// The model, whether its numbers are costs, and the notes.
pub(crate) fn read(bytes: &[u8]) -> PyResult<(Model, (bool, Vec<String>))> {
    let damaged =
        || invalid("this pickled model is damaged, or from a newer release; make the model again");
    match bytes {
        [1, rest @ ..] => {
            let form: ModelForm<_> = postcard::from_bytes(rest).map_err(|_| damaged())?;
            Ok((form.build(&Extras::default()).map_err(raised)?, form.extras))
        }
        [2, rest @ ..] => {
            let form: ModelForm<(_, Extras)> = postcard::from_bytes(rest).map_err(|_| damaged())?;
            Ok((form.build(&form.extras.1).map_err(raised)?, form.extras.0))
        }
        _ => Err(damaged()),
    }
}
