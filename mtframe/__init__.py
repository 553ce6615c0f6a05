from mtframe._errors import InputError as InputError
