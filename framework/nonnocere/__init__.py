from nonnocere.data import columns
from nonnocere.data.study import Study
from nonnocere.errors import InputError, NonnocereError, NonnocereWarning
